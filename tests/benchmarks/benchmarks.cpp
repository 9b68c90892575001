// The kernels and whole fits, in wall-clock time, on one thread unless the name says otherwise.

#include <benchmark/benchmark.h>
#include <ddsindy/core/exponential.hpp>
#include <ddsindy/core/random.hpp>
#include <ddsindy/equations/parse.hpp>
#include <ddsindy/solvers/scaled_system.hpp>

#include <Eigen/Core>
#include <Eigen/QR>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <ddsindy/ddsindy.hpp>
#include <ddsindy/library/assembly.hpp>
#include <ddsindy/library/binding.hpp>
#include <ddsindy/library/record.hpp>
#include <memory>
#include <string>
#include <unsupported/Eigen/FFT>
#include <utility>
#include <vector>

namespace {

namespace detail = ddsindy::detail;

constexpr const char* table_3 = R"(
x' ~ poly(2, x) + int[-10, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x))
r in [1, 10]
a in [0.05, 1]
history x = 0.5)";

ddsindy::Dataset ricker_data() { return ddsindy::read_csv(DDSINDY_EXAMPLE_DATA "/ricker_advanced.csv"); }

const ddsindy::Dataset& lorenz_data() {
  static const ddsindy::Dataset data = [] {
    const ddsindy::Model model =
        ddsindy::parse_model("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; history x = -8, y = 8, z = 27");
    return ddsindy::simulate(model, {.until = 199.998, .step = 0.002, .tolerance = 1e-10}).data();
  }();
  return data;
}

/// A wrong answer is reported instead of its time.
void require_terms(benchmark::State& state, const ddsindy::Fit& fit, std::size_t wanted) {
  std::size_t terms = 0;
  for (const ddsindy::Equation& equation : fit.model.equations) terms += equation.terms.size();
  if (terms != wanted) state.SkipWithError("the fit has the wrong number of terms");
}

template <class Work>
double seconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Multiply-adds a second in independent chains, held in the widest registers that this build lets Eigen use.
template <std::size_t... chain>
double multiply_add_rate(std::index_sequence<chain...> /*chains*/) {
  namespace simd = Eigen::internal;
  using Packet = simd::packet_traits<double>::type;
  constexpr int rounds = 1'000'000;
  volatile double opaque = 0.5;
  const double seconds = seconds_of([&] {
    const Packet half = simd::pset1<Packet>(static_cast<double>(opaque));
    Packet sums[] = {simd::pset1<Packet>(opaque + chain)...};
    for (int round = 0; round < rounds; ++round) ((sums[chain] = simd::pmadd(sums[chain], half, half)), ...);
    opaque = (simd::predux(sums[chain]) + ...);
  });
  return static_cast<double>(sizeof...(chain)) * static_cast<int>(simd::packet_traits<double>::size) * rounds / seconds;
}

double peak_multiply_adds() {
  static const double peak = [] {
    double best = 0;
    for (int trial = 0; trial < 100; ++trial) best = std::max(best, multiply_add_rate(std::make_index_sequence<12>()));
    return best;
  }();
  return peak;
}

/// 18 integrals of the shape of Table 3's. The kernel decays so slowly that no part of the window is negligible.
///
/// `share_of_peak` counts the multiply-adds of the direct sums, one for each integral, row and Gauss node, against
/// the whole time. Long windows go through the FFT, which needs fewer, so there it can exceed 1.
void assembly(benchmark::State& state) {
  const Eigen::Index rows = state.range(0);
  const Eigen::Index window = state.range(1);
  const double step = 1.0 / static_cast<double>(window);
  const Eigen::VectorXd times = Eigen::VectorXd::LinSpaced(rows, 0, step * static_cast<double>(rows - 1));
  const ddsindy::Signal x("x", times, Eigen::VectorXd(2 + times.array().sin()));
  const detail::Statements statements = detail::parse_statements(
      "x' ~ int[-1, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x)); r in [1, 2]; a in [0, 1]; history x = 2");
  const std::vector<std::string> names = statements.columns();
  const std::vector<detail::Expr>& terms = statements.equations[0].terms;
  const detail::Record record = detail::make_record(statements, names, ddsindy::Run{{x}}, {});
  const detail::SamplingSettings settings;
  detail::Workers workers(1);
  const detail::Assembly library(
      std::make_shared<const detail::Program>(terms, names),
      std::make_shared<const detail::Sampling>(record, x.times(), detail::reach_of(terms, names, statements.unknowns),
                                               settings, workers));
  const Eigen::VectorXd unknowns = Eigen::VectorXd::Ones(2);
  if (!library(unknowns, workers).allFinite()) state.SkipWithError("the library is not finite");
  const double peak = peak_multiply_adds();
  const double seconds = seconds_of([&] {
    while (state.KeepRunning()) benchmark::DoNotOptimize(library(unknowns, workers));
  });
  const double sums = static_cast<double>(state.iterations() * rows * window * settings.points * detail::count(terms));
  state.counters["peak_per_second"] = peak;
  state.counters["share_of_peak"] = sums / seconds / peak;
}

/// The y equation of the Lorenz system among the 20 monomials up to degree 3, with a little noise on the target.
template <ddsindy::SparseSolver Solver>
void solve(benchmark::State& state, const Solver& solver) {
  const Eigen::Index rows = state.range(0);
  const auto column = [&](int k) -> Eigen::ArrayXd {
    const ddsindy::Signal& signal = lorenz_data().runs[0].signals[k];
    return Eigen::Map<const Eigen::ArrayXd>(signal.values().data(),
                                            signal.size())(Eigen::seqN(0, rows, signal.size() / rows));
  };
  const Eigen::ArrayXd x = column(0);
  const Eigen::ArrayXd y = column(1);
  const Eigen::ArrayXd z = column(2);
  Eigen::MatrixXd library(rows, 20);
  for (int i = 0, term = 0; i <= 3; ++i) {
    for (int j = 0; i + j <= 3; ++j) {
      for (int k = 0; i + j + k <= 3; ++k) library.col(term++) = x.pow(i) * y.pow(j) * z.pow(k);
    }
  }
  const Eigen::VectorXd target = x * (28 - z) - y + 0.01 * Eigen::ArrayXd::Random(rows);
  Eigen::VectorXd coefficients;
  while (state.KeepRunning()) benchmark::DoNotOptimize(coefficients = solver.solve(library, target));
  state.counters["terms"] = static_cast<double>((coefficients.array() != 0).count());
}

// The kernels that are the library's own, beside Eigen's. An argument of 1 means Eigen's.

void dot_product(benchmark::State& state) {
  const Eigen::VectorXd a = Eigen::VectorXd::Random(1000);
  const Eigen::VectorXd b = Eigen::VectorXd::Random(1000);
  while (state.KeepRunning())
    benchmark::DoNotOptimize(state.range(0) == 1 ? a.dot(b) : detail::dot(a.data(), b.data(), a.size()));
}

void finite_check(benchmark::State& state) {
  const Eigen::MatrixXd library = Eigen::MatrixXd::Random(150, 20);
  while (state.KeepRunning())
    benchmark::DoNotOptimize(state.range(0) == 1 ? library.allFinite() : detail::all_finite(library));
}

void exponentials(benchmark::State& state) {
  const detail::Pack exponents = 30 * detail::Pack::Random();
  detail::Pack values;
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(exponents.data());
    if (state.range(0) == 1) {
      values = exponents.exp();
    } else {
      detail::exponentials(exponents, values);
    }
    benchmark::DoNotOptimize(values.data());
    benchmark::ClobberMemory();
  }
}

void qr_update(benchmark::State& state) {
  constexpr int rows = 192;
  constexpr int columns = 6;
  const Eigen::MatrixXd block = Eigen::MatrixXd::Random(rows, columns);
  Eigen::MatrixXd triangle = Eigen::MatrixXd::Identity(columns, columns);
  Eigen::MatrixXd work(rows + state.range(0) * columns, columns);
  while (state.KeepRunning()) {
    if (state.range(0) == 1) {
      work << triangle, block;
      benchmark::DoNotOptimize(Eigen::HouseholderQR<Eigen::Ref<Eigen::MatrixXd>>(work));
    } else {
      detail::absorb_rows(triangle, work = block);
    }
  }
}

void fourier_round_trip(benchmark::State& state) {
  constexpr int length = 4096;
  detail::ComplexSeries own(length);
  std::vector<std::complex<double>> series(length);
  std::vector<std::complex<double>> spectrum(length);
  Eigen::FFT<double> eigen;
  while (state.KeepRunning()) {
    if (state.range(0) == 1) {
      eigen.fwd(spectrum, series);
      eigen.inv(series, spectrum);
    } else {
      detail::Fourier::of_length(length).forward(own);
      detail::Fourier::of_length(length).backward(own);
    }
    benchmark::ClobberMemory();
  }
}

void simulate_ricker(benchmark::State& state) {
  const ddsindy::Model model =
      ddsindy::parse_model("x' = -x - 10240/3*int[-10, 0](sigma^3*exp(4*sigma)*x*exp(-x)); history x = 0.5");
  const ddsindy::SimulateOptions options{
      .until = 20, .step = 0.04, .tolerance = std::pow(10.0, -static_cast<double>(state.range(0)))};
  while (state.KeepRunning()) benchmark::DoNotOptimize(ddsindy::simulate(model, options));
}

/// 100,000 rows of four columns at full precision, from memory.
void read_table(benchmark::State& state) {
  const std::vector<ddsindy::Signal>& signals = lorenz_data().runs[0].signals;
  std::string text = "t,x,y,z\n";
  for (int i = 0; i < signals[0].size(); ++i) {
    text += detail::number_text(signals[0].times()[i]);
    for (const ddsindy::Signal& signal : signals) text.append(1, ',').append(detail::number_text(signal.values()[i]));
    text += '\n';
  }
  while (state.KeepRunning()) benchmark::DoNotOptimize(ddsindy::parse_csv(text));
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(text.size()));
}

void fit_table_3(benchmark::State& state, const ddsindy::FitOptions& options) {
  const ddsindy::Dataset data = ricker_data();
  ddsindy::Fit fit;
  while (state.KeepRunning()) fit = ddsindy::identify(data, table_3, options);
  require_terms(state, fit, 2);
}

/// Table 3 with a swarm large enough that the search takes most of the time.
void search(benchmark::State& state) {
  fit_table_3(
      state,
      {.refine = false, .search = {.particles = 64, .max_calls = 2048}, .threads = static_cast<int>(state.range(0))});
}

/// Derivatives, the 20 monomials up to degree 3 and STLS, on 100,000 samples in memory.
void plain_sindy(benchmark::State& state) {
  const ddsindy::DistributedSindy sindy{
      ddsindy::Panels{},
      ddsindy::FormulaLibrary(ddsindy::Formula("x' ~ poly(3, x, y, z); y' ~ poly(3, x, y, z); z' ~ poly(3, x, y, z)"))};
  const ddsindy::Dataset& data = lorenz_data();
  const ddsindy::FitOptions options{.train = 1, .target = ddsindy::Target::derivative, .threads = 1};
  ddsindy::Fit fit;
  while (state.KeepRunning()) fit = sindy.fit(data, ddsindy::Stls({.threshold = 0.1}), options);
  require_terms(state, fit, 7);
}

void timed(benchmark::internal::Benchmark* entry) { entry->UseRealTime()->Unit(benchmark::kMillisecond); }
void solver_sizes(benchmark::internal::Benchmark* entry) { timed(entry->ArgName("rows")->Arg(500)->Arg(100'000)); }

void beside_eigen(benchmark::internal::Benchmark* entry) {
  entry->ArgName("eigen")->Arg(0)->Arg(1)->Unit(benchmark::kMicrosecond);
}

BENCHMARK(dot_product)->Apply(beside_eigen);
BENCHMARK(finite_check)->Apply(beside_eigen);
BENCHMARK(exponentials)->Apply(beside_eigen);
BENCHMARK(qr_update)->Apply(beside_eigen);
BENCHMARK(fourier_round_trip)->Apply(beside_eigen);
BENCHMARK(assembly)
    ->ArgNames({"rows", "window"})
    ->Args({4000, 50})
    ->Args({500, 250})
    ->Args({100'000, 1000})
    ->Apply(timed);
BENCHMARK_CAPTURE(solve, best_subset, ddsindy::BestSubset())->Apply(solver_sizes);
BENCHMARK_CAPTURE(solve, stls, ddsindy::Stls())->Apply(solver_sizes);
BENCHMARK_CAPTURE(solve, lasso, ddsindy::Lasso())->Apply(solver_sizes);
BENCHMARK(simulate_ricker)->ArgName("digits")->Arg(7)->Arg(10)->Apply(timed);
BENCHMARK(read_table)->Apply(timed);
BENCHMARK_CAPTURE(fit_table_3, regression, ddsindy::FitOptions{.refine = false, .threads = 1})->Apply(timed);
BENCHMARK_CAPTURE(fit_table_3, refined, ddsindy::FitOptions{.threads = 1})->Apply(timed);
BENCHMARK(search)->ArgName("threads")->Arg(1)->Arg(2)->Apply(timed);
BENCHMARK(plain_sindy)->Apply(timed);

}  // namespace

int main(int count, char** words) {
  benchmark::Initialize(&count, words);
  if (benchmark::ReportUnrecognizedArguments(count, words)) return 2;
  benchmark::AddCustomContext("instruction set", Eigen::SimdInstructionSetsInUse());
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
