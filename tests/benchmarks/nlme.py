#!/usr/bin/env python3
"""The phenobarbital study of Grasela and Donn (1985), beside R's nlme, which also supplies the data.

It needs Rscript and nlme: on Debian, r-cran-nlme. The model and the first guesses are Pinheiro and Bates's (2000).
"""
import subprocess
import tempfile
import time
from pathlib import Path

from common import fit, inline, parser_for, print_heading, print_row

REPEATS = 9
EXPORT = """
d <- nlme::Phenobarb
table <- data.frame(ID = d$Subject, TIME = d$time, AMT = d$dose, DV = d$conc, MDV = 1 * is.na(d$conc))
write.csv(table, commandArgs(TRUE)[1], row.names = FALSE, na = ".")
"""
NLME = """
library(nlme)
seconds <- replicate(as.integer(commandArgs(TRUE)[1]), system.time(m <<- nlme(
  conc ~ phenoModel(Subject, time, dose, lCl, lV), data = Phenobarb, fixed = lCl + lV ~ 1,
  random = pdDiag(lCl + lV ~ 1), start = c(-5, 0), na.action = NULL, naPattern = ~ !is.na(conc)))[["elapsed"]])
cat(min(seconds), logLik(m), exp(fixef(m)), as.numeric(VarCorr(m)[1:2, 2]))
"""
FORMULA = ["A' = -CL/V*A; DV = A/V; jump A = AMT; start A = 0; CL = tcl*exp(c); V = tv*exp(v); random c, v",
           "tcl in [0.001, 0.05] from 0.0067; tv in [0.3, 6] from 1; noise DV = normal; process DV = none"]


def run_r(folder: Path, script: str, argument: object) -> tuple[list[float], float]:
    """The numbers that the script prints, and the seconds of the whole process."""
    (folder / "script.R").write_text(script)
    start = time.perf_counter()
    done = subprocess.run(["Rscript", folder / "script.R", str(argument)], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()], time.perf_counter() - start


def main() -> None:
    command = parser_for(__doc__).parse_args().command
    print_heading(f"The best of {REPEATS} runs", "Program", "Seconds", "Log-likelihood", "CL", "V", "sd(c)", "sd(v)")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_r(folder, EXPORT, folder / "data.csv")
        arguments: list[str | Path] = [folder / "data.csv", "--run-id", "ID", "--train", "1", *inline(FORMULA)]
        for options in ("", "--local", "--local --no-diagnostics"):
            fits = [fit(command, [*arguments, "--keep-outliers", *options.split()]) for _ in range(REPEATS)]
            result, seconds = min(fits, key=lambda pair: pair[1])
            assert result is not None
            values = [result["log_likelihood"], *(result["unknowns"][key]["value"] for key in ("tcl", "tv")),
                      *(result["random"][key]["standard_deviation"] for key in "cv")]
            print_row(f"ddsindy {options}", f"{seconds:.3f}", *(f"{value:.5g}" for value in values))
        seconds, *values = run_r(folder, NLME, REPEATS)[0]
        print_row("nlme, the call alone", f"{seconds:.3f}", *(f"{value:.5g}" for value in values))
        print_row("nlme, as a process", f"{min(run_r(folder, NLME, 1)[1] for _ in range(REPEATS)):.3f}", *[""] * 5)


if __name__ == "__main__":
    main()
