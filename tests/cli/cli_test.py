"""The command, as a user runs it. Usage: DDSINDY=build/ddsindy python3 tests/cli/cli_test.py [CLASS[.TEST]]"""
import csv
import io
import json
import math
import os
import pty
import random
import re
import resource
import select
import signal
import subprocess
import tempfile
import unittest
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta
from html.parser import HTMLParser
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

Json = dict[str, Any]
Curve = Callable[[float], float]

COMMAND = Path(os.environ["DDSINDY"]).resolve()
DATA = Path(__file__).resolve().parents[2] / "examples" / "data"
PATIENCE = 300  # Seconds after which a run counts as hung.


def inline(*lines: str) -> list[str]:
    return [word for line in lines for word in ("-e", line)]


QUADRATIC = inline("x' ~ poly(2, x)")
RICKER = [DATA / "ricker_simple_with_rate.csv", "--history", "x=0.5"]
KNOWN_KERNEL = inline("x' ~ poly(2, x) + int[-10, 0](sigma^3*exp(4*sigma)*x*exp(-x))")
UNKNOWN_KERNEL = inline("x' ~ poly(2, x) + int[-10, 0](sigma^3*exp(r*sigma)*x*exp(-x))", "r in [1, 10]")
TABLE_3 = inline("x' ~ poly(2, x) + int[-10, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x))",
                 "r in [1, 10]", "a in [0.05, 1]", "history x = 0.5")
TIMES = [k / 10 for k in range(121)]


def logistic(t: float) -> float:
    """Solves x' = 0.8 x - 0.4 x^2."""
    return 2 / (1 + 19 * math.exp(-0.8 * t))


LOGISTIC = {"x": 0.8, "x^2": -0.4}


def drive(t: float) -> float:
    return math.sin(t) + 0.5 * math.sin(2.3 * t) + 0.3 * math.cos(0.37 * t)


def noisy(curve: Curve, deviation: float) -> Curve:
    source = random.Random(1)
    return lambda t: curve(t) + source.gauss(0, deviation)


def table_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def terms_of(result: Json, equation: int = 0) -> dict[str, float]:
    return {term["term"]: term["coefficient"] for term in result["equations"][equation]["terms"]}


class CommandTest(unittest.TestCase):
    """Each test has a folder of its own, which holds logistic.csv and decay.txt."""

    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.sample("logistic.csv", {"x": logistic})
        self.write("decay.txt", "x' = -x\nhistory x = 1\n")

    def write(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def read(self, name: str) -> str:
        return (self.folder / name).read_text(encoding="utf-8")

    def sample(self, name: str, curves: Mapping[str, Curve], times: Iterable[float] = TIMES) -> str:
        return self.write(name, table_text(["t", *curves], ([t, *(f(t) for f in curves.values())] for t in times)))

    def call(self, *words: object, status: int = 0, caps: Mapping[int, int] = {},
             **streams: Any) -> subprocess.CompletedProcess[str]:
        def apply_caps() -> None:
            for kind, cap in caps.items():
                resource.setrlimit(kind, (cap, cap))

        streams = {"stdout": subprocess.PIPE, "input": "", **streams}
        done = subprocess.run([str(COMMAND), *map(str, words)], cwd=self.folder, stderr=subprocess.PIPE,
                              encoding="utf-8", timeout=PATIENCE, preexec_fn=apply_caps, **streams)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def fit(self, *words: object, **options: Any) -> Json:
        return json.loads(self.call("fit", *words, "--json", **options).stdout)

    def simulate(self, *words: object, **options: Any) -> list[list[str]]:
        return list(csv.reader(io.StringIO(self.call("simulate", *words, **options).stdout)))

    def refused(self, status: int, pattern: str, *words: object, **options: Any) -> None:
        with self.subTest(" ".join(map(str, words))[:150]):
            done = self.call(*words, status=status, **options)
            self.assertRegex(done.stderr, re.compile("^ddsindy: .*(" + pattern + ")", re.S))
            self.assertFalse(done.stdout)

    def assert_close(self, found: float, wanted: float, relative: float) -> None:
        self.assertAlmostEqual(found, wanted, delta=relative * abs(wanted))

    def assert_terms(self, result: Json, wanted: Mapping[str, float], relative: float = 1e-5, at: int = 0) -> None:
        found = terms_of(result, at)
        self.assertEqual(set(found), set(wanted), result["equations"][at]["text"])
        for term, coefficient in wanted.items():
            self.assert_close(found[term], coefficient, relative)

    def assert_follows(self, table: list[list[str]], times: Sequence[float], curve: Curve, relative: float) -> None:
        self.assertEqual(len(table), 1 + len(times))
        for (time, value), t in zip(table[1:], times):
            self.assert_close(float(time), t, 1e-13)
            self.assert_close(float(value), curve(t), relative)


class Results(CommandTest):
    def test_help_and_version(self) -> None:
        self.assertRegex(self.call("--version").stdout, r"^ddsindy \d+\.\d+\.\d+\n$")
        self.assertRegex(self.call("--help").stdout, r"(?s)fit.*simulate.*families")

    def test_every_flag_in_the_help_is_used_in_this_file(self) -> None:
        flag = re.compile(r"--[a-z][a-z-]*")
        used = set(flag.findall(Path(__file__).read_text(encoding="utf-8")))
        for command in ("fit", "simulate"):
            offered = set(flag.findall(self.call(command, "--help").stdout))
            self.assertIn("--time", offered)
            self.assertEqual(offered - used, set())

    def test_the_summary_opens_with_the_equation(self) -> None:
        done = self.call("fit", "logistic.csv", *QUADRATIC)
        self.assertEqual(done.stdout.splitlines()[0], "x' = 0.8*x - 0.4*x^2")
        self.assertEqual(done.stderr, "")

    def test_json_keys(self) -> None:
        result = self.fit(*RICKER, *UNKNOWN_KERNEL)
        self.assertLessEqual({"equations", "unknowns", "warnings", "notes", "explained", "refined", "interrupted",
                              "horizon", "formula", "rivals", "kernels", "equilibria", "iterations"}, set(result))
        self.assertEqual([result[key] for key in ("explained", "refined", "interrupted")], [True, True, False])
        (equation,) = result["equations"]
        self.assertEqual((equation["state"], equation["kind"]), ("x", "differential"))
        self.assertRegex(equation["text"], r"^x' = -x - 3413\.33\*int\[-10, 0\]")
        for key in ("rmse_train", "rmse_validation", "simulation_rmse_train", "simulation_rmse_validation", "noise"):
            self.assertTrue(0 <= equation[key] < 0.1, key)
        self.assertEqual((equation["rows"], equation["rows_in_gaps"]), (80, 0))
        self.assertEqual([set(term) for term in equation["terms"]], [{"term", "coefficient", "standard_error"}] * 2)
        r = result["unknowns"]["r"]
        self.assert_close(r["value"], 4, 1e-7)
        self.assertTrue(0 <= r["standard_error"] < 1e-4)
        self.assertEqual(float(re.findall(r"exp\(([\d.]+)\*sigma", equation["terms"][1]["term"])[0]), r["value"])
        (kernel,) = result["kernels"]
        self.assert_close(kernel["mean_delay"], 1, 1e-6)
        self.assert_close(kernel["spread"], 0.5, 1e-6)
        self.assertEqual([point["stability"] for point in result["equilibria"]], ["unstable", "stable"])
        self.assert_close(result["equilibria"][1]["values"]["x"], math.log(80), 1e-6)
        self.assertLess(result["equilibria"][1]["rightmost_root"]["real"], 0)
        self.assertEqual(set(result["iterations"][0]), {"calls", "cost", "values"})

    def test_rivals_and_inclusion_probabilities(self) -> None:
        data = self.sample("noisy.csv", {"x": noisy(logistic, 0.005)})
        result = self.fit(data, *inline("x' ~ poly(3, x)"), "--bootstrap", 20)
        self.assert_terms(result, LOGISTIC, 0.02)
        self.assert_close(result["equations"][0]["noise"], 0.005, 0.3)
        self.assertRegex(result["rivals"][0]["equations"][0], "^x' = ")
        self.assertGreater(result["rivals"][0]["score_difference"], 0)
        chance = {entry["term"]: entry["probability"] for entry in result["equations"][0]["inclusion"]}
        self.assertGreater(min(chance["x"], chance["x^2"]), max(0.7, chance.get("1", 0), chance.get("x^3", 0)))

    def test_an_equation_of_known_form_is_one_term(self) -> None:
        result = self.fit("logistic.csv", *inline("x' = r*x*(1 - x/K)", "r in [0.1, 2]", "K in [1, 5]"))
        self.assertEqual(list(terms_of(result).values()), [1])
        self.assert_close(result["unknowns"]["K"]["value"], 2, 1e-6)

    def test_a_warning_goes_to_standard_error_and_into_the_json(self) -> None:
        done = self.call("fit", "logistic.csv", *inline("x' = r*x*(1 - x/2)", "r in [0.1, 0.7]"), "--json")
        (warning,) = [line for line in json.loads(done.stdout)["warnings"] if "upper bound" in line]
        self.assertIn(f"ddsindy: warning: {warning}\n", done.stderr)

    def test_white_noise_is_not_explained(self) -> None:
        result = self.fit(self.sample("noise.csv", {"x": noisy(lambda t: 0, 1)}), *QUADRATIC)
        self.assertFalse(result["explained"])
        self.assertRegex(" ".join(result["warnings"]), "no model explains")

    def test_latex(self) -> None:
        self.assertRegex(self.call("fit", "logistic.csv", *QUADRATIC, "--latex").stdout,
                         r"(?s)^\\begin\{aligned\}.*0\.8.*x.* - 0\.4.*x.*\^\{2\}.*\\end\{aligned\}\n$")

    def test_report_and_plots(self) -> None:
        self.call("fit", *RICKER, *UNKNOWN_KERNEL, "--report", "fit.html", "--plots", "new/plots")
        self.assertRegex(self.read("fit.html"), r"(?si)^<!doctype html>.*<math.*3413\.33.*<svg.*</html>")
        plots = {path.stem: ElementTree.parse(path).getroot().tag for path in (self.folder / "new/plots").iterdir()}
        self.assertLessEqual({"simulation-x", "kernel-1", "residuals-x", "search-r"}, set(plots))
        self.assertEqual(set(plots.values()), {"{http://www.w3.org/2000/svg}svg"})

    def test_threads_change_no_byte(self) -> None:
        rows = list(csv.reader((DATA / "ricker_advanced.csv").read_text().splitlines()))[1:]
        shake = noisy(lambda x: x, 0.1)
        data = self.write("noisy.csv", table_text(["t", "x"], ([t, shake(float(x))] for t, x in rows)))
        for words in ([*TABLE_3, "--bootstrap", "5"], ["--max-delay", "10", "--families", "gamma/ricker,lag/hill"]):
            with self.subTest(words):
                one, two = (self.call("fit", data, *words, "--json", "--threads", n).stdout for n in (1, 2))
                self.assertEqual(one, two)


class Method(CommandTest):
    def test_a_formula_from_a_file_with_more_lines_and_another_history(self) -> None:
        formula = self.write("formula.txt", f"# Ricker\n{UNKNOWN_KERNEL[1]}\nhistory x = 3")
        result = self.fit(*RICKER, "--formula", formula, "--equation", "r in [1, 10]")
        self.assert_close(result["unknowns"]["r"]["value"], 4, 1e-7)

    def test_without_diagnostics_the_terms_stay_and_nothing_is_validated(self) -> None:
        data = self.sample("logistic.csv", {"x": logistic})
        result = self.fit(data, *QUADRATIC, "--no-diagnostics")
        self.assertEqual(terms_of(result), terms_of(self.fit(data, *QUADRATIC)))
        self.assertIsNone(result["equations"][0]["simulation_rmse_train"])
        self.refused(2, "give a formula", "fit", data, "--no-diagnostics")

    def test_a_history_may_vary_only_with_a_formula(self) -> None:
        data = self.sample("cos.csv", {"x": math.cos})
        result = self.fit(data, *inline(f"x' ~ lag[{math.pi / 2}](x)", "history x = 3"), "--history", "x=cos(t)")
        self.assert_close(sum(terms_of(result).values()), -1, 1e-5)
        self.refused(2, "must be constant", "fit", "absent.csv", "--max-delay", 1, "--history", "x=cos(t)")
        self.refused(2, "train", "fit", "absent.csv", *QUADRATIC, "--train", 2)

    def test_later_samples_only_validate(self) -> None:
        data = self.sample("changed.csv", {"x": lambda t: logistic(t) + max(t - 8, 0) ** 2})
        result = self.fit(data, *QUADRATIC, "--train", 0.5)
        self.assert_terms(result, LOGISTIC)
        self.assertGreater(result["equations"][0]["rmse_validation"], 1)
        self.assertIsNone(self.fit("logistic.csv", *QUADRATIC, "--train", 1)["equations"][0]["rmse_validation"])

    def test_the_published_rules(self) -> None:
        # The coefficients are those of a NumPy implementation of the paper's method.
        for rule, nodes, present, memory in (("rectangles", 50, -1.0108494252983504, -3409.9810834098844),
                                             ("trapezoidal", 100, -0.9975118482759613, -3422.7891936627425),
                                             ("clenshaw-curtis", 65, -0.9969167287371659, -3403.43804012188)):
            with self.subTest(rule):
                result = self.fit(*RICKER, *KNOWN_KERNEL, "--train", 1, "--rule", rule, "--nodes", nodes,
                                  "--interpolation", "linear", "--solver", "stls", "--lambda", 0.5)
                self.assert_terms(result, {"x": present, "int[-10, 0](sigma^3*exp(4*sigma)*x*exp(-x))": memory}, 1e-8)

    def test_higher_orders_of_interpolation_are_more_accurate(self) -> None:
        words = [*RICKER, *KNOWN_KERNEL, "--rule", "panels", "--solver", "stls", "--lambda", 0.5, "--interpolation"]
        linear, cubic, quintic = (self.fit(*words, order)["equations"][0]["rmse_train"]
                                  for order in ("linear", "cubic", "quintic"))
        self.assertGreater(linear, cubic)
        self.assertGreater(cubic, quintic)

    def test_each_target_and_derivative_gives_its_own_estimate(self) -> None:
        data = self.sample("noisy.csv", {"x": noisy(logistic, 0.001)})
        choices = [["--target", "integral"], ["--target", "weak"]]
        for way in ("local", "smoothing", "total-variation"):
            choices.append(["--target", "derivative", "--derivative", way])
        results = [self.fit(data, *inline("x' ~ x + x^2"), "--no-refine", *words) for words in choices]
        for result in results:
            self.assert_terms(result, LOGISTIC, 0.03)
        self.assertEqual(len({terms_of(result)["x"] for result in results}), len(choices))

    def test_solvers_and_their_settings(self) -> None:
        words = ["logistic.csv", *QUADRATIC, "--solver"]
        self.assert_terms(self.fit(*words, "stls", "--lambda", 0.1), LOGISTIC)
        self.assertNotIn("x^2", terms_of(self.fit(*words, "stls", "--lambda", 0.5)))
        self.assert_close(terms_of(self.fit(*words, "lasso", "--lambda", 1e-8))["x^2"], -0.4, 1e-3)
        self.assertEqual(terms_of(self.fit(*words, "lasso", "--lambda", 1e6)), {})
        self.assertEqual(len(terms_of(self.fit(*words, "subset", "--max-terms", 1))), 1)

    def test_refinement_is_on_only_with_subset_unless_asked(self) -> None:
        for words, refined in {"": True, "--no-refine": False, "--solver stls": False,
                               "--solver stls --refine": True}.items():
            with self.subTest(words):
                result = self.fit("logistic.csv", *QUADRATIC, *words.split())
                self.assertEqual((result["refined"], result["horizon"] is not None), (refined, refined))
                self.assert_terms(result, LOGISTIC)

    def test_each_search_takes_its_own_way_to_the_unknown(self) -> None:
        choices = [["--search", "swarm"], ["--search", "bayesian"], ["--seed", "1"], ["--particles", "7"],
                   ["--objective", "train+validation"]]
        ways = set()
        for words in choices:
            with self.subTest(words):
                result = self.fit(*RICKER, *UNKNOWN_KERNEL, "--solver", "stls", "--lambda", 0.5, *words)
                self.assert_close(result["unknowns"]["r"]["value"], 4, 1e-2)
                ways.add(json.dumps(result["iterations"]))
        self.assertEqual(len(ways), len(choices))

    def test_a_short_search_needs_its_polish(self) -> None:
        words = [*RICKER, *UNKNOWN_KERNEL, "--no-refine", "--particles", 4, "--max-calls", 8]
        rough, polished = self.fit(*words, "--no-polish"), self.fit(*words)
        self.assertLessEqual(rough["iterations"][-1]["calls"], 8)
        self.assertLess(abs(polished["unknowns"]["r"]["value"] - 4), abs(rough["unknowns"]["r"]["value"] - 4) / 10)

    def test_stepped_inputs(self) -> None:
        source, rows, y = random.Random(2), [], 0.0
        for t in range(60):
            u = source.uniform(-1, 1)
            rows.append([t, y, u])
            y = 4 * u + (y - 4 * u) * math.exp(-0.5)
        data = self.write("steps.csv", table_text(["t", "y", "u"], rows))
        self.assert_terms(self.fit(data, *inline("y' ~ poly(2, y, u)"), "--steps", "u"), {"y": -0.5, "u": 2})


class Discovery(CommandTest):
    def test_families_are_listed_with_their_formulas(self) -> None:
        self.assertRegex(self.call("families").stdout, r"(?m)^gamma/ricker\n  .*gamma\(shape, mean\)")

    def test_no_memory_is_invented(self) -> None:
        result = self.fit("logistic.csv", "--max-delay", 2)
        self.assert_terms(result, LOGISTIC)
        self.assertEqual(result["kernels"], [])

    def test_the_winning_formula_can_be_passed_back(self) -> None:
        data = DATA / "ricker_advanced.csv"
        found = self.fit(data, "--max-delay", 10, "--history", "x=0.5", "--families", "gamma/ricker")
        for result in (found, self.fit(data, "--formula", self.write("found.txt", found["formula"]))):
            self.assertEqual(len(terms_of(result)), 2)
            self.assert_close(result["kernels"][0]["mean_delay"], 4 / 4.5, 1e-5)

    def test_an_input_a_renewal_state_and_a_family_of_ones_own(self) -> None:
        data = self.sample("driven.csv", {"y": lambda t: 3 * math.tanh(drive(t - 1.53)), "u": drive},
                           [k / 10 for k in range(300)])
        result = self.fit(data, "--max-delay", 3, "--input", "u", "--renewal", "y", "--families", "none",
                          "--add-family", "lag[tau](tanh($z)); tau in [$step, $delay]")
        self.assertEqual([(e["state"], e["kind"]) for e in result["equations"]], [("y", "renewal")])
        ((term, coefficient),) = terms_of(result).items()
        self.assertRegex(term, r"^lag\[1\.5(3|29)\d*\]\(tanh\(u\)\)$")
        self.assert_close(coefficient, 3, 1e-5)


class Stopping(CommandTest):
    """The searches here take far longer than the time that they are given."""

    def assert_best_so_far(self, result: Json) -> None:
        self.assertTrue(result["interrupted"])
        self.assertEqual(sum("stopped" in warning for warning in result["warnings"]), 1)
        self.assertTrue(any(equation["terms"] for equation in result["equations"]), result["equations"])
        self.assertIn("' = ", self.read("model.txt"))

    def searches(self) -> list[list[str]]:
        searches: list[list[object]] = [
            [DATA / "ricker_advanced.csv", *TABLE_3, "--particles", 1000, "--max-calls", 1000000],
            [DATA / "vaccination.csv", "--max-delay", 8]]
        return [[*map(str, words), "--threads", "1", "--save", "model.txt"] for words in searches]

    def test_a_time_budget(self) -> None:
        for words in self.searches():
            for budget in (1e-6, 0.2):
                with self.subTest(words[0], budget=budget):
                    self.assert_best_so_far(self.fit(*words, "--time-budget", budget))

    def test_ctrl_c_once_the_progress_bar_offers_it(self) -> None:
        for words in self.searches():
            with self.subTest(words[0]):
                screen, terminal = pty.openpty()
                self.addCleanup(os.close, screen)
                self.addCleanup(os.close, terminal)
                with subprocess.Popen([str(COMMAND), "fit", *words, "--json"], cwd=self.folder, stderr=terminal,
                                      stdout=subprocess.PIPE,
                                      preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
                    try:
                        shown = b""
                        while b"Ctrl-C" not in shown:
                            self.assertIsNone(process.poll(), "it ended without a progress bar")
                            if select.select([screen], [], [], 0.1)[0]:
                                shown += os.read(screen, 4096)
                        process.send_signal(signal.SIGINT)
                        output, _ = process.communicate(timeout=PATIENCE)
                    finally:
                        process.kill()
                self.assertEqual(process.returncode, 0)
                self.assert_best_so_far(json.loads(output))

    def test_an_ignored_interrupt_stays_ignored(self) -> None:
        with subprocess.Popen([str(COMMAND), "fit", *map(str, RICKER), *UNKNOWN_KERNEL, "--json"],
                              stdout=subprocess.PIPE,
                              preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)) as process:
            assert process.stdout
            while not select.select([process.stdout], [], [], 0.001)[0]:
                process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=PATIENCE)
        self.assertEqual(process.returncode, 0)
        self.assertFalse(json.loads(output)["interrupted"])


class Simulation(CommandTest):
    def test_from_the_history_up_to_and_including_the_end(self) -> None:
        table = self.simulate("decay.txt", "--until", 0.3, "--step", 0.1)
        self.assertEqual(table[0], ["t", "x"])
        self.assert_follows(table, [0, 0.1, 0.2, 0.3], lambda t: math.exp(-t), 1e-7)

    def test_until_a_date_in_the_form_of_the_table(self) -> None:
        self.write("dated.csv", "date,x\n30/01/2024,2\n31/01/2024,1\n")
        for until in ("20240203", "03/02/2024"):
            time, value = self.simulate("decay.txt", "dated.csv", "--until", until)[-1]
            self.assertEqual(time, "2024-02-03")
            self.assert_close(float(value), math.exp(-3), 1e-6)

    def test_from_a_later_start(self) -> None:
        table = self.simulate("decay.txt", "--from", 5, "--until", 7, "--step", 1)
        self.assert_follows(table, [5, 6, 7], lambda t: math.exp(5 - t), 1e-7)

    def test_tolerance(self) -> None:
        model = self.write("spring.txt", "x' = y\ny' = -x\nhistory x = 1, y = 0")
        tables = (self.simulate(model, "--until", 100, "--tolerance", tolerance) for tolerance in (1e-2, 1e-12))
        loose, tight = (abs(float(table[-1][1]) - math.cos(100)) for table in tables)
        self.assertLess(tight, 1e-10)
        self.assertGreater(loose, tight)

    def test_a_saved_model_is_exact_and_continues_the_data(self) -> None:
        result = self.fit("logistic.csv", *QUADRATIC, "--save", "model.txt")
        saved = re.findall(r"(?m)^format 3\nx' = (\S+)\*x - (\S+)\*x\^2$", self.read("model.txt"))[0]
        self.assertEqual({"x": float(saved[0]), "x^2": -float(saved[1])}, terms_of(result))
        self.assert_follows(self.simulate("model.txt", "logistic.csv", "--until", 12.3), [12, 12.1, 12.2, 12.3],
                            logistic, 1e-6)
        self.assert_follows(self.simulate("model.txt", "logistic.csv", "--from", 2, "--until", 4, "--step", 1),
                            [2, 3, 4], logistic, 1e-6)

    def test_a_saved_model_keeps_its_memory_and_history(self) -> None:
        self.call("fit", *RICKER, *UNKNOWN_KERNEL, "--save", "model.txt")
        last = (DATA / "ricker_simple.csv").read_text().splitlines()[-1].split(",")
        self.assert_close(float(self.simulate("model.txt", "--until", last[0])[-1][1]), float(last[1]), 1e-6)

    def test_inputs_come_from_the_data(self) -> None:
        data = self.write("data.csv", table_text(["t", "y", "u"], ([t, "" if t > 5 else 0, drive(t)] for t in TIMES)))
        model = self.write("model.txt", "y = 3*lag[1.5](u)")
        table = self.simulate(model, data, "--from", 6, "--until", 8, "--step", 1)
        self.assert_follows(table, [6, 7, 8], lambda t: 3 * drive(t - 1.5), 1e-6)
        self.refused(1, "'u'", "simulate", model, data, "--until", 20)

    def test_the_run_to_continue(self) -> None:
        runs = [self.sample("a.csv", {"x": lambda t: 1}, range(8)), self.sample("b.csv", {"x": lambda t: 5}, range(8))]
        table = self.simulate("decay.txt", *runs, "--run", 2, "--until", 8)
        self.assert_follows(table, [7, 8], lambda t: 5 * math.exp(7 - t), 1e-6)
        for choice in ("", "--run 0", "--run 3"):
            self.refused(2, "run", "simulate", "decay.txt", *runs, "--until", 8, *choice.split())

    def test_a_dated_forecast(self) -> None:
        days = ([date(2024, 1, 1) + timedelta(k), logistic(k / 10)] for k in range(59))
        data = self.write("dated.csv", table_text(["date", "x"], days))
        self.assert_terms(self.fit(data, *QUADRATIC, "--save", "model.txt"), {"x": 0.08, "x^2": -0.04})
        table = self.simulate("model.txt", data, "--until", "2024-03-01")
        self.assertEqual([row[0] for row in table], ["date", "2024-02-28", "2024-02-29", "2024-03-01"])
        self.assert_close(float(table[-1][1]), logistic(6), 1e-6)
        table = self.simulate("model.txt", data, "--from", "2024-01-31", "--until", "2024-02-01", "--step", 0.5)
        self.assertRegex(table[2][0], "^2024-01-31[T ]12:00")

    def test_the_output_can_be_piped_into_a_fit(self) -> None:
        output = self.call("simulate", "decay.txt", "--until", 3).stdout
        self.assert_terms(self.fit("-", *QUADRATIC, input=output), {"x": -1})

    def test_the_past_from_standard_input(self) -> None:
        table = self.simulate("decay.txt", "-", "--until", 13, "--step", 1, input=self.read("logistic.csv"))
        self.assert_follows(table, [12, 13], lambda t: logistic(12) * math.exp(12 - t), 1e-6)


class Forecasts(CommandTest):
    def test_a_saved_fit_forecasts_with_intervals(self) -> None:
        self.sample("noisy.csv", {"x": noisy(logistic, 0.01)})
        self.call("fit", "noisy.csv", "-e", "x' ~ x + x^2", "--save", "model.txt")
        end = TIMES[-1] + 2
        table = list(csv.reader(io.StringIO(self.call("forecast", "model.txt", "noisy.csv", "--until", end).stdout)))
        self.assertEqual(table[0], ["t", "x", "x_lower", "x_upper"])
        time, centre, lower, upper = map(float, table[-1])
        self.assertEqual(time, end)
        self.assertAlmostEqual(centre, logistic(end), delta=0.01)
        self.assert_close(upper - lower, 0.0392, 0.25)
        self.refused(2, "level", "forecast", "model.txt", "noisy.csv", "--until", end, "--level", 95)


class Likelihood(CommandTest):
    DECAY = inline("x' = -k*x", "k in [0.01, 2]", "history x = 1")

    def setUp(self) -> None:
        super().setUp()
        self.sample("decay.csv", {"x": noisy(lambda t: math.exp(-0.3 * t), 0.01)})

    def test_it_is_that_of_least_squares_for_exact_dynamics(self) -> None:
        result = self.fit("decay.csv", *self.DECAY, "-e", "start x = 1", "--process", "none", "--train", 1)
        rate = result["unknowns"]["k"]["value"]
        rows = [tuple(map(float, row)) for row in list(csv.reader(io.StringIO(self.read("decay.csv"))))[1:]]
        size = len(rows)
        squares = sum((x - math.exp(-rate * t)) ** 2 for t, x in rows)
        self.assertEqual((result["samples"], result["parameters"]), (size, 2))
        self.assertAlmostEqual(result["log_likelihood"], -size / 2 * (math.log(2 * math.pi * squares / size) + 1), 2)
        self.assertAlmostEqual(result["aic"], 4 - 2 * result["log_likelihood"])
        self.assertAlmostEqual(result["bic"], 2 * math.log(size) - 2 * result["log_likelihood"])
        self.assertEqual(result["covariance"]["names"], ["k"])
        information = sum((t * math.exp(-rate * t)) ** 2 for t, _ in rows)
        self.assert_close(result["covariance"]["matrix"][0][0], squares / (size - 1) / information, 1e-3)
        self.assertEqual(result["equations"][0]["process_model"], "none")

    def test_a_saved_fit_takes_other_values(self) -> None:
        self.call("fit", "decay.csv", *self.DECAY, "--save", "model.txt")
        table = self.simulate("model.txt", "--until", 2, "--set", "k=1.5")
        self.assert_close(float(table[-1][1]), math.exp(-3), 0.02)
        self.refused(2, "no number named 'rate'.*k", "simulate", "model.txt", "--until", 2, "--set", "rate=1")
        self.refused(2, "no value", "simulate", "model.txt", "--until", 2, "--set", "k")
        self.refused(2, "twice", "forecast", "model.txt", "decay.csv", "--until", 20, "--set", "k=1,k=2")


class Tables(CommandTest):
    def check_reading(self, text: str, *flags: object, run: Sequence[object] = ()) -> None:
        """The flags make both commands read the text as the logistic curve."""
        data = self.write("data.csv", text)
        self.assert_terms(self.fit(data, *QUADRATIC, *flags), LOGISTIC)
        table = self.simulate("decay.txt", data, "--until", 13, "--step", 1, *flags, *run)
        self.assert_follows(table, [12, 13], lambda t: logistic(12) * math.exp(12 - t), 1e-6)

    def test_time_in_another_column(self) -> None:
        self.check_reading(table_text(["x", "age"], ([logistic(t), t] for t in TIMES)), "--time", "age")

    def test_no_time_column(self) -> None:
        self.check_reading(table_text(["x"], ([logistic(t)] for t in TIMES)), "--sample-step", 0.1)

    def test_runs_by_an_id(self) -> None:
        rows = ([t, jar, logistic(t + shift)] for jar, shift in (("a", 3), ("b", 0)) for t in TIMES)
        self.check_reading(table_text(["t", "jar", "x"], rows), "--run-id", "jar", run=["--run", 2])

    def test_chosen_columns(self) -> None:
        data = self.sample("wide.csv", {"other": drive, "x": logistic})
        result = self.fit(data, "--max-delay", 1, "--families", "none", "--columns", "x")
        self.assertEqual([equation["state"] for equation in result["equations"]], ["x"])
        model = self.write("model.txt", "x' = -x")
        self.call("simulate", model, data, "--until", 13, "--columns", "x")
        self.refused(1, "'x'", "simulate", model, data, "--until", 13, "--columns", "other")

    def test_names_in_square_brackets(self) -> None:
        data = self.sample("[data]", {"[A]": lambda t: 2 * drive(t), "[B]": drive, "other": logistic})
        for columns in (["--columns", "[A],[B]"], ["--columns=[A]", "--columns", "[B]"]):
            result = self.fit(data, "--max-delay", 1, "--families", "none", *columns, "--input", "[B]",
                              "--renewal", "[A]")
            self.assertEqual([equation["state"] for equation in result["equations"]], ["[A]"])
            self.assert_terms(result, {"`[B]`": 2})

    def test_an_ambiguous_decimal_mark(self) -> None:
        data = self.write("data.csv", "t\tx\n" + "".join(f"{t}\t1,{100 + t}\n" for t in range(20)))
        self.refused(1, "--decimal", "fit", data, *QUADRATIC)
        for mark, slope, last in (("comma", 0.001, 1.119), ("point", 1, 1119)):
            self.assert_terms(self.fit(data, *QUADRATIC, "--decimal", mark), {"1": slope})
            table = self.simulate("decay.txt", data, "--until", 20, "--decimal", mark)
            self.assert_close(float(table[1][1]), last, 1e-9)

    def test_ambiguous_dates(self) -> None:
        data = self.write("data.csv", table_text(["date", "x"], ([f"{k:02}/03/2024", 0.9**k] for k in range(1, 13))))
        self.refused(1, "--date-order", "fit", data, *QUADRATIC)
        self.assert_terms(self.fit(data, *QUADRATIC, "--date-order", "dmy"), {"x": math.log(0.9)})
        for order, last in (("dmy", "2024-03-12"), ("mdy", "2024-12-03")):
            table = self.simulate("decay.txt", data, "--until", "2025-01-31", "--date-order", order)
            self.assertEqual(table[1][0], last)

    def test_files_are_runs_or_are_joined(self) -> None:
        short = self.sample("short.csv", {"x": lambda t: logistic(t + 2)}, TIMES[:40])
        self.assert_terms(self.fit("logistic.csv", short, *QUADRATIC), LOGISTIC)
        states = self.sample("y.csv", {"y": lambda t: 2 * drive(t)}, [0.5 + 0.23 * k for k in range(45)])
        self.assert_terms(self.fit(states, self.sample("u.csv", {"u": drive}), *inline("y ~ poly(2, u)")), {"u": 2})

    def test_a_long_gap_is_not_bridged(self) -> None:
        times = [k / 10 for k in range(600) if not 200 < k < 300]
        data = self.sample("gap.csv", {"x": math.cos}, times)
        result = self.fit(data, *inline("x' ~ poly(1, x) + int[-3, 0](x)"))
        # The integral is sin(3) cos(t) + (1 - cos(3)) sin(t).
        self.assert_terms(result, {"x": math.sin(3) / (1 - math.cos(3)), "int[-3, 0](x)": -1 / (1 - math.cos(3))})
        self.assertAlmostEqual(result["equations"][0]["rows_in_gaps"], 30, delta=5)
        self.assertRegex(" ".join(result["warnings"]), "gap")

    def test_constant_columns(self) -> None:
        data = self.sample("data.csv", {"x": logistic, "c": lambda t: 7, "zero": lambda t: 0})
        self.assert_terms(self.fit(data, *inline("x' ~ poly(2, x, c, zero)")), LOGISTIC)
        for words in (inline("x' ~ poly(2, x, c)", "c' ~ poly(1, x, c)", "zero' ~ poly(1, x, zero)"),
                      ["--max-delay", "1", "--families", "lag"]):
            with self.subTest(words):
                result = self.fit(data, *words)
                self.assert_terms(result, LOGISTIC)
                self.assertEqual([equation["terms"] for equation in result["equations"][1:]], [[], []])

    def test_huge_beside_tiny(self) -> None:
        data = self.sample("data.csv", {"x": lambda t: 1e6 * math.exp(-0.1 * t) * math.cos(t),
                                        "y": lambda t: 1e-6 * math.exp(-0.1 * t) * math.sin(t)})
        for words in (inline("x' ~ poly(3, x, y)", "y' ~ poly(3, x, y)"), ["--max-delay", "1", "--families", "lag"]):
            with self.subTest(words):
                result = self.fit(data, *words)
                self.assert_terms(result, {"x": -0.1, "y": -1e12})
                self.assert_terms(result, {"x": 1e-12, "y": -0.1}, at=1)

    def test_unix_seconds_and_calendar_years(self) -> None:
        for name, origin, unit in (("timestamp", 1_700_000_000, 10), ("year", 1900, 10), ("year", 1990, 10 / 12)):
            with self.subTest(name, origin=origin):
                rows = [[origin + unit * t, math.cos(t)] for t in TIMES]
                data = self.write("data.csv", table_text([name, "x"], rows))
                result = self.fit(data, *inline("x' ~ lag[tau](x)", f"tau in [{unit}, {2 * unit}]"), "--save", "m.txt")
                self.assert_close(result["unknowns"]["tau"]["value"], unit * math.pi / 2, 1e-5)
                table = self.simulate("m.txt", data, "--until", origin + 13 * unit, "--step", unit)
                self.assertEqual(len(table), 3)
                self.assert_close(float(table[-1][0]), origin + 13 * unit, 1e-14)
                self.assert_close(float(table[-1][1]), math.cos(13), 1e-4)


class Measurements(CommandTest):
    def test_an_outlier_is_named_unless_it_is_to_be_kept(self) -> None:
        typo = TIMES[len(TIMES) // 2]
        self.sample("typo.csv", {"x": lambda t: logistic(t) * (10 if t == typo else 1)})
        result = self.fit("typo.csv", *QUADRATIC)
        self.assertEqual([outlier["time"] for outlier in result["outliers"]], [typo])
        kept = self.fit("typo.csv", *QUADRATIC, "--keep-outliers", "--noise", "student")
        self.assertEqual((kept["outliers"], kept["equations"][0]["noise_model"]), ([], "student"))

    def test_subjects_with_doses_in_a_long_table(self) -> None:
        rows: list[list[object]] = []
        for subject, rate in (("ann", 0.2), ("bo", 0.5)):
            rows.append([subject, 0, 10, ".", "."])
            rows += [[subject, t, 0, "plasma", 2.5 * math.exp(-rate * t)] for t in range(1, 9)]
            rows += [[subject, t, 0, "urine", 10 * (1 - math.exp(-rate * t))] for t in range(2, 9, 2)]
        self.write("study.csv", table_text(["ID", "TIME", "AMT", "DVID", "DV"], rows))
        table = ["study.csv", "--run-id", "ID", "--time", "TIME", "--long", "DVID,DV"]
        result = self.fit(*table, "--train", 1, "--save", "study.txt", *inline(
            "body' = -k*body; urine' = k*body; plasma = body/V; jump body = AMT; start body = 0, urine = 0",
            "k in [0.01, 2] per run; V in [1, 20]"))
        self.assertEqual([equation["hidden"] for equation in result["equations"]], [True, False, False])
        self.assert_close(result["unknowns"]["V"]["value"], 4, 1e-6)
        self.assertIsNone(result["unknowns"]["k"]["value"])
        last = result["unknowns"]["k"]["runs"][1]
        self.assertEqual(last["run"], "bo")
        self.assert_close(last["value"], 0.5, 1e-6)
        simulated = self.simulate("study.txt", *table, "--run", 2, "--until", 10, "--step", 5)
        self.assert_close(float(simulated[-1][1]), 10 * math.exp(-5), 1e-5)


class Page(HTMLParser):
    def __init__(self, markup: str) -> None:
        super().__init__()
        self.names: set[str] = set()  # Of tags and attributes.
        self.text = ""
        self.feed(markup)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.names |= {tag, *(name for name, _ in attrs)}

    def handle_data(self, data: str) -> None:
        self.text += data


class ColumnNames(CommandTest):
    NAMES = ["<script>alert(1)</script>", '" onload="x', "a&amp;b]]>", r"\input{x}$_^%#~}", "=SUM(A1:A9)", "@x", "+x",
             "-x", "a,b;c", "back`tick", "../../up", "Größe 水"]

    def fit_each(self, check: Callable[[str, list[str]], None]) -> None:
        for name in self.NAMES:
            with self.subTest(name):
                quoted = "`" + name.replace("`", "``") + "`"
                check(name, [self.sample("data.csv", {name: logistic}), *inline(f"{quoted}' ~ poly(2, {quoted})")])

    def test_json(self) -> None:
        self.fit_each(lambda name, words: self.assertEqual(self.fit(*words)["equations"][0]["state"], name))

    def test_latex(self) -> None:
        def check(name: str, words: list[str]) -> None:
            text = self.call("fit", *words, "--latex").stdout
            self.assertNotIn(r"\input", text)
            bare = re.sub(r"\\[^a-zA-Z]", "", text)
            self.assertNotRegex(bare, "[$%#_]")
            self.assertEqual(bare.count("&"), 1 + text.count("\\\\\n"))  # One for each line.
            self.assertEqual((bare.count("^"), bare.count("{")), (1, bare.count("}")))

        self.fit_each(check)

    def test_html_and_svg(self) -> None:
        def check(name: str, words: list[str]) -> None:
            plots = Path(tempfile.mkdtemp(dir=self.folder))
            self.call("fit", *words, "--report", "fit.html", "--plots", plots)
            page = Page(self.read("fit.html"))
            self.assertIn(name, page.text)
            self.assertFalse(page.names & {"script", "onload"})
            (plot,) = plots.glob("simulation-*.svg")
            self.assertIn(name, "".join(ElementTree.parse(plot).getroot().itertext()))

        self.fit_each(check)

    def test_saved_model_and_csv(self) -> None:
        def check(name: str, words: list[str]) -> None:
            self.call("fit", *words, "--save", "model.txt")
            output = self.call("simulate", "model.txt", words[0], "--from", 0, "--until", 12).stdout
            self.assertEqual(next(csv.reader(io.StringIO(output))), ["t", "'" + name if name[0] in "=@+-" else name])
            self.assertEqual(self.fit("-", *words[1:], input=output)["equations"][0]["state"], name)

        self.fit_each(check)


class Mistakes(CommandTest):
    def test_in_the_command_line(self) -> None:
        self.refused(2, "fit, compare, simulate, forecast or families")
        self.refused(2, "fit, compare, simulate, forecast or families", "logistic.csv")
        self.refused(2, "DATA", "fit")
        self.refused(2, "only for a formula", "fit", "logistic.csv", "--solver", "stls")
        self.refused(2, "with -e", "fit", "logistic.csv", "--formula", "x' ~ x")
        self.refused(2, "positive", "fit", "logistic.csv", "--max-delay", -1)
        self.refused(2, "no family 'gama'", "fit", "logistic.csv", "--max-delay", 1, "--families", "gama")
        for pattern, words in {
                "--frobnicate": "--frobnicate", "train": "--train 1.5", "--train": "--train most",
                "subset, stls, lasso": "--solver magic", "--lambda is for": "--lambda 1",
                "threshold": "--solver stls --lambda -1", "--max-terms is for": "--solver stls --max-terms 2",
                "--max-delay": "--max-delay 3", "--latex": "--json --latex", "--no-refine": "--refine --no-refine",
                "--history x=0.5": "--history x", "threads": "--threads -1",
                "--seed: '-1' is not a whole number": "--seed -1", "whole number": "--seed 18446744073709551616",
                "holds a comma": "--train 0,5",
                "--time-budget": "--time-budget 0", "--sample-step": "--sample-step nan",
                "would replace 'logistic.csv'": "--save ./logistic.csv",
                "would replace 'out'": "--save out --report out"}.items():
            self.refused(2, pattern, "fit", "logistic.csv", *QUADRATIC, *words.split())
        for pattern, words in {"--until": "", "neither a number nor a date": "--until soon",
                               "--from": "--until 1 --from x", "--step": "--until 1 --step 0",
                               "tolerance": "--until 1 --tolerance 1", "cannot end earlier": "--until -1"}.items():
            self.refused(2, pattern, "simulate", "decay.txt", *words.split())

    def test_in_the_data(self) -> None:
        self.refused(1, "cannot open absent.csv", "fit", "absent.csv", *QUADRATIC)
        self.refused(1, "folder", "fit", ".", *QUADRATIC)
        self.refused(1, "empty.csv", "fit", self.write("empty.csv", ""), *QUADRATIC)
        self.refused(1, "standard input", "fit", "-", *QUADRATIC)
        self.refused(1, "samples", "fit", self.write("short.csv", "t,x\n0,1\n"), *QUADRATIC)
        word = self.write("word.csv", "t,x\n0,1\n1,0.9\n2,0.8\n3,broken\n4,0.6\n5,0.5\n6,0.4\n7,0.3\n")
        self.refused(1, "word.csv.*line 5.*broken", "fit", word, *QUADRATIC)

    def test_in_the_formula(self) -> None:
        data = self.sample("flies.csv", {"adults": logistic})
        self.refused(1, "adlts.*adults", "fit", data, *inline("adults' ~ poly(2, adlts)"))
        self.refused(1, "bad.txt.*line 2", "fit", data, "--formula", self.write("bad.txt", "#\nadults' ~ poly(2,\n"))
        self.refused(1, "cannot open absent.txt", "fit", data, "--formula", "absent.txt")
        self.refused(1, "history", "fit", data, *inline("adults' ~ int[-50, 0](adults)"))

    def test_in_the_model(self) -> None:
        for pattern, text in {r"t = (1|0\.9)": "x' = x^2\nhistory x = 1", "history": "x' = -x",
                              "format 99": "format 99\nx' = -x", "model.txt.*line 1": "x' ~ poly(2, x)",
                              "not finite": "x' = log(-x)\nhistory x = 1"}.items():
            self.refused(1, pattern, "simulate", self.write("model.txt", text), "--until", 2)


class Limits(CommandTest):
    def past_limit(self, status: int, pattern: str, *words: object, memory: int = 300_000_000) -> None:
        caps = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: 20}
        threads = ["--threads", "1"] if words[0] == "fit" and "--threads" not in words else []
        self.refused(status, f"(?=.*limit).*(?:{pattern})", *words, *threads, caps=caps)

    def test_the_caps_leave_room_for_ordinary_work(self) -> None:
        caps = {resource.RLIMIT_AS: 300_000_000}
        self.assertEqual(len(terms_of(self.fit(DATA / "ricker_advanced.csv", *TABLE_3, "--threads", 1, caps=caps))), 2)

    def test_tables(self) -> None:
        with open(self.folder / "large.csv", "wb") as sparse:
            sparse.truncate(500_000_001)
        self.past_limit(1, "500 MB", "fit", "large.csv", *QUADRATIC)
        names = ["t", *(f"x{k}" for k in range(10_000))]
        wide = table_text(names, ([t] + [1] * 10_000 for t in range(3)))
        self.past_limit(1, "columns", "fit", self.write("wide.csv", wide), *QUADRATIC)
        cells = table_text(names[:-1], ([t] + [1] * (9_999 if t < 100 else 1) for t in range(5_100)))
        self.past_limit(1, "50000000", "fit", self.write("cells.csv", cells), *QUADRATIC)
        runs = table_text(["t", "id", "x"], ([0, k, 1] for k in range(10_001)))
        self.past_limit(1, "runs", "fit", self.write("runs.csv", runs), *QUADRATIC, "--run-id", "id")

    def test_formulas(self) -> None:
        chain = "*".join(f"sin({k}*x)" for k in range(2, 300))
        members = ", ".join(f"cos({k}*x)" for k in range(2, 1900))
        for pattern, text in {
                "1 MB|1000000 bytes": "x' ~ x\n#" + "-" * 1_000_000,
                "nesting": "x' ~ " + "(" * 100_000 + "x" + ")" * 100_000,
                "chains": "x' ~ " + "*".join(["sin(x)"] * 50_000),
                "candidates": "x' ~ poly(60, x, exp(x), cos(x))*poly(60, sin(x), tanh(x), abs(x))",
                "2000": "x' ~ " + " + ".join(f"sin({k}*x)" for k in range(1, 2002)),
                "expand": f"x' ~ {{{members}}}*{chain}",
                "equations": "\n".join(f"x{k}' ~ x" for k in range(101)),
                "unknowns": "x' ~ x\n" + "\n".join(f"a{k} in [0, 1]" for k in range(101)),
                "names": "\n".join(f"x{e}' ~ " + " + ".join(f"u{e}_{k}" for k in range(1800)) for e in range(3)),
        }.items():
            self.past_limit(1, pattern, "fit", "logistic.csv", "--formula", self.write("formula.txt", text))

    def test_sizes_of_a_fit(self) -> None:
        self.past_limit(1, "window", "fit", "logistic.csv", *inline("x' ~ int[-1e7, 0](x)", "history x = 0.1"))
        many = self.sample("many.csv", {f"x{k}": drive for k in range(13)})
        self.past_limit(1, "discovery", "fit", many, "--max-delay", 1)
        long = self.sample("long.csv", {"x": math.sin, "y": math.cos}, (k / 100 for k in range(140_000)))
        self.past_limit(1, "entries", "fit", long, *inline("x' ~ poly(60, x, y)"), "--solver", "stls", "--train", 1)

    def test_options(self) -> None:
        for flag, name in (("--bootstrap", "bootstrap"), ("--particles", "particles"), ("--max-calls", "calls"),
                           ("--threads", "threads"), ("--nodes", "nodes|points")):
            self.past_limit(2, name, "fit", *RICKER, *UNKNOWN_KERNEL, flag, 2_000_000_000)
        for rule in ("rectangles", "trapezoidal", "clenshaw-curtis"):
            self.past_limit(2, "2000000000", "fit", *RICKER, *KNOWN_KERNEL, "--rule", rule, "--nodes", 2_000_000_000)

    def test_simulations(self) -> None:
        self.past_limit(2, "rows", "simulate", "decay.txt", "--until", 1e6, "--step", 1e-9)
        model = self.write("fast.txt", "x' = 1e6*y\ny' = -1e6*x\nhistory x = 1, y = 0")
        # This limit shows only while stepping, and the steps so far are held in memory.
        self.past_limit(1, "steps", "simulate", model, "--until", 1e6, memory=1_000_000_000)


class FailedWrites(CommandTest):
    FIT = ["fit", "logistic.csv", *QUADRATIC]
    PRINTERS = [FIT, [*FIT, "--json"], ["simulate", "decay.txt", "--until", "1"], ["families"], ["--version"],
                ["fit", "--help"]]

    @unittest.skipUnless(os.path.exists("/dev/full"), "needs /dev/full")
    def test_a_full_disk(self) -> None:
        with open("/dev/full", "wb") as full:
            for words in self.PRINTERS:
                self.refused(1, "cannot write", *words, stdout=full)
            for flag in ("--save", "--report"):
                self.refused(1, "cannot write.*space", *self.FIT, flag, f"/dev/fd/{full.fileno()}",
                             pass_fds=[full.fileno()], stdout=subprocess.DEVNULL)

    def test_a_closed_pipe(self) -> None:
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        for words in self.PRINTERS:
            self.refused(1, "cannot write", *words, stdout=writer)

    def test_an_earlier_file_stays_whole(self) -> None:
        self.call(*self.FIT, "--save", "model.txt", "--report", "fit.html", "--plots", "plots")

        def files() -> dict[Path, bytes]:
            return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}

        before = files()
        for flag, name in (("--save", "model.txt"), ("--report", "fit.html"), ("--plots", "plots")):
            self.refused(1, f"cannot write {name}", *self.FIT, flag, name, caps={resource.RLIMIT_FSIZE: 20},
                         stdout=subprocess.DEVNULL)
            self.refused(1, "absent", "fit", "logistic.csv", *inline("x' ~ absent"), flag, name)
            self.assertEqual(files(), before)

    def test_paths_are_checked_before_the_data_are_read(self) -> None:
        for pattern, words in {"absent/model.txt.*folder does not exist": "--save absent/model.txt",
                               "is a folder": "--report .", "'decay.txt' is not a folder": "--plots decay.txt/new"
                               }.items():
            self.refused(1, "cannot write.*" + pattern, "fit", "absent.csv", *QUADRATIC, *words.split())
        self.refused(1, "absent.csv", "fit", "absent.csv", *QUADRATIC, "--save", "m.txt", "--plots", "new/plots")
        self.assertEqual(sorted(os.listdir(self.folder)), ["decay.txt", "logistic.csv"])

    def test_two_results_in_one_file(self) -> None:
        (self.folder / "link").symlink_to("out")
        for words in ("--save out --report ./out", "--save link --report out", "--save out --plots out/",
                      "--save kernel-1.svg --plots ."):
            self.refused(2, "replace", *self.FIT, *words.split())
        for words in ("--save - --json", "--save - --report -"):
            self.refused(2, "standard output", *self.FIT, *words.split())
        with open(self.folder / "out", "wb") as out:
            self.refused(2, "standard output", *self.FIT, "--save", "out", stdout=out)

    def test_one_failure_does_not_cost_the_other_results(self) -> None:
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        done = self.call(*self.FIT, "--save", "-", "--report", "fit.html", "--plots", "plots", stdout=writer, status=1)
        self.assertIn("cannot write", done.stderr)
        self.assertIn("</html>", self.read("fit.html"))
        self.assertIn("</svg>", self.read("plots/simulation-x.svg"))
        self.call(*self.FIT, "--save", "model.txt", stdout=writer, status=1)
        self.assertIn("x' = ", self.read("model.txt"))

    def test_the_model_alone_on_standard_output(self) -> None:
        summary = self.call(*self.FIT, "--save", "model.txt").stdout
        done = self.call(*self.FIT, "--save", "-")
        self.assertEqual((done.stdout, done.stderr), (self.read("model.txt"), summary))
        self.assertFalse((self.folder / "-").exists())


class Inference(CommandTest):
    """y = k*u with known noise is linear, so its estimate, interval and likelihood have closed forms."""

    LINE = "y = k*u; k in [0, 5] from 1; noise y = normal(0.1); derive twice = 2*k"
    EXACT = ["--train", 1, "--process", "none"]

    def setUp(self) -> None:
        super().setUp()
        source = random.Random(2)
        rows = [(t, drive(t), 1.5 * drive(t) + source.gauss(0, 0.1)) for t in range(30)]
        self.write("line.csv", table_text(["t", "u", "y"], rows))
        squares = sum(u * u for _, u, _ in rows)
        self.slope, self.error = sum(u * y for _, u, y in rows) / squares, 0.1 / math.sqrt(squares)
        self.log_likelihood = -sum((y - self.slope * u)**2 / 0.02 + math.log(0.02 * math.pi) / 2 for _, u, y in rows)

    def test_profiles_of_all_or_of_some(self) -> None:
        for flags, profiled in [("", ""), ("--profile", "k twice"), ("--profile twice", "twice"),
                                ("--local --profile twice,k", "k twice")]:
            result = self.fit("line.csv", "-e", self.LINE, *self.EXACT, *flags.split())
            for name, found, factor in [("k", result["unknowns"]["k"], 1), ("twice", result["derived"]["twice"], 2)]:
                self.assertEqual((found["profiled"], "profile" in found), (name in profiled,) * 2)
                self.assertFalse(found["open_below"] or found["open_above"])
                for end, z in zip(found["interval"], (-1.96, 1.96)):
                    self.assert_close(end - factor * self.slope, factor * z * self.error, 0.02)
        curve = result["unknowns"]["k"]["profile"]
        self.assert_close(curve["threshold"], 3.8415, 1e-3)
        for at, rise in zip(curve["at"], curve["rise"], strict=True):
            self.assertAlmostEqual(rise, ((at - self.slope) / self.error)**2, delta=0.01)

    def test_a_table_after_profile_is_not_lost(self) -> None:
        self.refused(2, "'line.csv' is a table", "fit", "--profile", "line.csv", "-e", self.LINE)
        self.refused(2, "'logistic.csv' is a table", "fit", "line.csv", "-e", self.LINE, "--profile", "logistic.csv")
        self.refused(2, "'kk' cannot be profiled", "fit", "line.csv", "-e", self.LINE, "--profile", "kk")

    def test_local_keeps_to_the_nearest_optimum(self) -> None:
        self.sample("wave.csv", {"y": noisy(lambda t: math.sin(3 * t), 0.1)})
        words = "wave.csv", "-e", "y = sin(w*t); w in [0.5, 4] from 1; noise y = normal", *self.EXACT
        self.assert_close(self.fit(*words)["unknowns"]["w"]["value"], 3, 0.01)
        self.assertLess(self.fit(*words, "--local")["unknowns"]["w"]["value"], 2)

    def test_compare_keeps_the_order_and_writes_the_best(self) -> None:
        offset = "y = k*u + b; noise y = normal(0.1); k in [0, 5]; b in [1, 2]"
        words = "compare", "line.csv", "-e", offset, "--formula", self.write("line.txt", self.LINE), *self.EXACT
        result = json.loads(self.call(*words, "--json", "--save", "best.txt", "--report", "best.html").stdout)
        worse, best = result["models"]
        self.assertEqual((worse["formula"], best["name"], result["best"]), (offset, "line.txt", 1))
        self.assertEqual((best["samples"], best["parameters"], worse["samples"]), (30, 1, 30))
        self.assert_close(best["log_likelihood"], self.log_likelihood, 1e-6)
        self.assert_close(best["aic_weight"], 1, 1e-6)
        self.assert_close(self.slope * drive(3), float(self.simulate(
            "best.txt", "line.csv", "--from", 2, "--until", 3)[-1][1]), 1e-4)
        self.assertIn('<tr class="chosen"><td>line.txt', self.read("best.html"))
        self.assertRegex(self.call(*words).stdout, rf"prefer line.txt(.|\n)*line.txt +{self.log_likelihood:.2f} +1 ")
        self.refused(2, "would replace 'line.txt'", *words, "--save", "line.txt")
        self.refused(2, "two or more formulas", "compare", "line.csv", "-e", self.LINE)
        self.refused(1, "formula 2.*whole formula", "compare", "line.csv", "-e", "y = k*u", "-e", "k in [0, 5]")
        self.refused(1, "different columns", "compare", "line.csv", "-e", self.LINE, "-e", "u = k*y; k in [0, 5]")

    def test_the_band_of_a_simulation(self) -> None:
        self.call("fit", "line.csv", "-e", self.LINE, *self.EXACT, "--save", "model.txt")
        words = "model.txt", "line.csv", "--from", 0, "--until", 1, "--level", 0.95
        table = self.simulate(*words)
        self.assertEqual(table[0], ["t", "y", "y_lower", "y_upper"])
        self.assert_close(float(table[-1][3]) - float(table[-1][1]), 1.96 * self.error * drive(1), 0.05)
        self.assertEqual(self.simulate(*words, "--threads", 1), table)
        for cell in self.simulate(*words, "--set", "k=2")[-1][1:]:
            self.assert_close(float(cell), 2 * drive(1), 1e-5)
        self.refused(2, "level", "simulate", *words[:-1], 95)

    def test_a_scenario_begins_at_the_last_sample_and_a_start_before_it(self) -> None:
        self.sample("fall.csv", {"y": noisy(lambda t: 10 * math.exp(-0.2 * t), 0.01)}, range(11))
        self.call("fit", "fall.csv", "-e", "x' = -k*x; y = x; start t = 0, x = x0; k in [0, 1]; x0 in [1, 30]",
                  *self.EXACT, "--noise", "normal", "--save", "model.txt")

        def last(setting: str) -> float:
            done = self.call("forecast", "model.txt", "fall.csv", "--until", 12, "--set", setting)
            self.assertNotIn("changes nothing", done.stderr)
            return float(list(csv.DictReader(io.StringIO(done.stdout)))[-1]["y"])

        self.assert_close(last("k=0.5"), 10 * math.exp(-2 - 1), 0.02)
        self.assertGreater(abs(last("x0=20") / last("x0=10") - 1), 0.1)

    def test_random_effects(self) -> None:
        source = random.Random(3)
        levels = [source.gauss(5, 1) for _ in range(20)]
        rows = [(f"s{k}", t, level + source.gauss(0, 0.1)) for k, level in enumerate(levels) for t in range(3)]
        self.write("subjects.csv", table_text(["ID", "t", "y"], rows))
        result = self.fit("subjects.csv", "--run-id", "ID", *self.EXACT, "--noise", "normal",
                          "-e", "y = m + c; m in [0, 9]; random c; derive own = m + c")
        effect, mean = result["random"]["c"], sum(levels) / 20
        self.assert_close(effect["standard_deviation"], math.sqrt(sum((x - mean)**2 for x in levels) / 20), 0.06)
        self.assertTrue(effect["interval"][0] < effect["standard_deviation"] < effect["interval"][1])
        self.assertLess(effect["shrinkage"], 0.05)
        self.assertEqual([run["run"] for run in effect["runs"]], [f"s{k}" for k in range(20)])
        self.assertEqual(result["derived"]["own"]["value"], result["unknowns"]["m"]["value"])
        for run, level in zip(result["derived"]["own"]["runs"], levels, strict=True):
            self.assertAlmostEqual(run["value"], level, delta=0.25)

    def test_censored_samples_and_combined_noise(self) -> None:
        source = random.Random(4)
        values = [(t, 50 * math.exp(-t / 2)) for t in TIMES]
        drawn = [(t, source.gauss(x, math.hypot(0.1, 0.1 * x))) for t, x in values]
        self.write("assay.csv", table_text(["t", "x"], [(t, x if x > 0.2 else "<0.2") for t, x in drawn]))
        equation = self.fit("assay.csv", "-e", "x = a*exp(-k*t); a in [1, 99]; k in [0, 2]", *self.EXACT,
                            "--noise", "combined")["equations"][0]
        self.assertEqual((equation["noise_model"], equation["censored"]), ("combined", sum(x <= 0.2 for _, x in drawn)))
        self.assert_close(equation["proportional_noise"], 0.1, 0.3)
        self.refused(2, r"binomial\(", "fit", "line.csv", "-e", "y = k*u; k in [0, 5]", "--noise", "binomial")

    def test_weekdays_and_a_fitted_start_in_the_summary(self) -> None:
        days = [date(2024, 1, 3) + timedelta(k) for k in range(42)]
        level = noisy(lambda weekday: 10 + weekday, 0.01)
        self.write("days.csv", table_text(["date", "y"], [(day, level(day.weekday())) for day in days]))
        text = self.call("fit", "days.csv", "-e", "y = w(t); w(t) in [0, 50] periodic 7", *self.EXACT).stdout
        self.assertRegex(text, r"(?s)period 7 days.*w\(Sunday\) = 16 .*w\(Monday\) = (10|9\.99) ")
        self.sample("late.csv", {"x": noisy(lambda t: math.exp(0.3 * (t + 2)), 0.01)})
        text = self.call("fit", "late.csv", "-e", "x' = r*x; start t = t0, x = 1; r in [0, 1]; t0 in [-5, 0]",
                         *self.EXACT, "--report", "late.html").stdout
        self.assertRegex(text, r"start t = -(2|1\.99)")
        self.assertRegex(self.read("late.html"), r"fitted time -(2|1\.99)")


if __name__ == "__main__":
    unittest.main()
