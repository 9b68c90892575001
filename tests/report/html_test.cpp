#include "ddsindy/report/html.hpp"

#include <cstdlib>
#include <filesystem>
#include <string>
#include <vector>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

#include "ddsindy/report/markup.hpp"
#include "report/sample_fit.hpp"
#include "support/catch.hpp"

namespace ddsindy::html_test {

using report_test::occurrences;
using report_test::Sample;
using report_test::sample_fit;

std::string page_of(const Sample& sample) { return to_html(sample.fit, sample.data); }

/// What lies between the first `open` and the next `close`.
std::string between(const std::string& text, const std::string& open, const std::string& close) {
  const std::size_t at = text.find(open);
  if (at == std::string::npos) return {};
  return text.substr(at + open.size(), text.find(close, at + open.size()) - at - open.size());
}

TEST_CASE("The page shows every part of a fit") {
  Sample sample = sample_fit();
  sample.data.runs[0].name = "private/folder/jar.csv";
  sample.data.warnings = {"3 samples are missing", sample.fit.warnings[0]};
  const std::string page = page_of(sample);
  const auto table = [&](const std::string& id) { return between(page, "<table id=\"" + id + '"', "</table>"); };
  CHECK_THAT(table("coefficients"), Contains(">0.031<") && Contains("\u22121.5 &#xD7; 10<sup>\u22129</sup>"));
  CHECK_THAT(table("unknowns"), Contains(">rate<") && Contains(">4.5<") && Contains(">0.0016<"));
  CHECK_THAT(table("errors"), Contains(">0.111<") && Contains(">0.222<") && Contains(">0.333<"));
  CHECK_THAT(table("kernels"), Contains(">1 to 3<") && Contains(">1.687<"));
  CHECK_THAT(table("rivals"), Contains("<mn>6</mn>") && Contains(">4.25<"));
  CHECK_THAT(table("inclusion"), Contains(">85 %<"));
  CHECK(between(page, "<ul id=\"warnings\">", "</ul>") ==
        "\n<li>'x' has a warning</li>\n<li>3 samples are missing</li>\n");
  CHECK_THAT(page, Contains("has a note") && Contains(">x' ~ 1</pre>"));
  CHECK_THAT(page, Contains("Data: jar.csv."));
  CHECK(occurrences(page, "<figure") == 8);
}

TEST_CASE("The page leaves out what a fit lacks, and says when nothing was found") {
  Sample sample = sample_fit();
  sample.fit = {.model = parse_model("x' = 0"), .explained = false};
  const std::string page = page_of(sample);
  CHECK_THAT(page, Contains("<h1>No model explains x</h1>"));
  CHECK(occurrences(page, "<h2>") == 1);
  CHECK(occurrences(page, "<table") == 0);
}

TEST_CASE("The page refers to nothing outside itself") {
  const std::string page = page_of(sample_fit());
  for (const char* reference : {"<script", "<link", "src=", "href=", "url(", "@import"}) {
    CHECK_THAT(page, !Contains(reference));
  }
  CHECK(occurrences(page, "http:") == occurrences(page, "xmlns=\"http:"));
}

TEST_CASE("The page stays small with a million samples or many runs", "[slow]") {
  // Forecasts through a window would take most of a minute. So these pages have a model with no memory, and the bytes
  // that the window adds to a small page count against each limit.
  const auto without_window = [](Sample sample) {
    sample.fit.model = parse_model("x' = 0.1 - x");
    sample.fit.draws.clear();
    return sample;
  };
  Sample sample = without_window(sample_fit());
  const std::size_t window_bytes = page_of(sample_fit()).size() - page_of(sample).size();
  REQUIRE(window_bytes < 100'000);
  const std::string long_page = page_of(without_window(sample_fit("x", 1'000'000)));
  CHECK_THAT(long_page, Contains("id=\"forecast-x\""));
  CHECK(long_page.size() + window_bytes < 300'000);
  sample.data.runs.resize(500, Run(sample.data.runs[0]));
  sample.fit.runs.resize(500, RunFit(sample.fit.runs[0]));
  const std::string page = page_of(sample);
  CHECK(page.size() + window_bytes < 500'000);
  CHECK_THAT(page, Contains("first 12 runs"));
}

#if __has_include(<unistd.h>)

/// Empty if there is none on PATH.
std::string find_chromium() {
  for (const char* name : {"chromium", "chromium-browser", "google-chrome"}) {
    if (std::system(detail::filled("command -v @ >/dev/null", {name}).c_str()) == 0) return name;
  }
  return {};
}

/// The document as the browser holds it once the file has loaded.
std::string document_in(const std::string& browser, const std::filesystem::path& file) {
  const std::string folder = file.parent_path().string();
  const std::string command = detail::filled(
      "@ --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
      "--disable-component-update --disable-sync @ --user-data-dir='@/profile' --window-size=800,600 --timeout=60000 "
      "--dump-dom 'file://@' >'@/dom.html' 2>'@/log'",
      {browser, geteuid() == 0 ? "--no-sandbox" : "", folder, file.string(), folder, folder});
  const int status = std::system(command.c_str());
  INFO(detail::read_text(folder + "/log"));
  REQUIRE(status == 0);
  return detail::read_text(folder + "/dom.html");
}

/// Measures a report from a frame around it, because the report itself may run no script.
constexpr const char* probe = R"(<!DOCTYPE html><meta charset="utf-8"><pre id="facts"></pre>
<iframe width="760" height="600" srcdoc="@" onload="
  const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect();
  const terms = all('body > .equations .sum > math');
  const outside = text => {
    const inner = box(text), outer = box(text.closest('figure'));
    return inner.left < outer.left || inner.right > outer.right || inner.top < outer.top || inner.bottom > outer.bottom;
  };
  document.getElementById('facts').textContent = [
    'injected ' + all('script, img, b').length,
    'figures ' + all('figure > svg').filter(svg => box(svg).width > 300 && box(svg).height > 150).length,
    'labels outside ' + all('svg text').filter(outside).length,
    'terms ' + terms.filter(term => term.namespaceURI.endsWith('MathML') && box(term).width > 0).length,
    'wrapped ' + (box(terms.at(-1)).top > box(terms[0]).bottom && terms.every(term => box(term).right <= 760)),
    'scrolls sideways ' + (page.documentElement.scrollWidth > 760),
    'name ' + page.querySelector('mtext').textContent].join('\n');
"></iframe>)";

TEST_CASE("Chromium lays out the page, and a name that looks like markup stays text", "[browser]") {
  const std::string browser = find_chromium();
  if (browser.empty()) {
    const char* const ci = std::getenv("CI");
    if (ci != nullptr && std::string(ci) == "true") FAIL("CI must run this test: install chromium");
    WARN("Skipped: there is no chromium on PATH");
    return;
  }
  Sample sample = sample_fit("\"><b><img src=x><script>&lt;");
  const std::string shown = "\"&gt;&lt;b&gt;&lt;img src=x&gt;&lt;script&gt;&amp;lt;";
  sample.data.time_name = sample.fit.unknowns[0].name = "</svg><b>";
  std::vector<Term>& terms = sample.fit.model.equations[0].terms;
  terms.resize(8, Term(terms[0]));

  const report_test::Folder folder;
  write_report(sample.fit, sample.data, folder.path / "report.html");
  const std::string document = document_in(browser, folder.path / "report.html");
  CHECK(between(document, "<title>", "</title>") == "A model of " + shown);
  CHECK(between(document, "<ul id=\"warnings\">\n<li>", "</li>") == "'" + shown + "' has a warning");
  CHECK(occurrences(document, "<table") == 6);

  const std::string page = detail::read_text(folder.path / "report.html");
  detail::write_file(folder.path / "probe.html", detail::filled(probe, {detail::xml_text(page)}));
  CHECK(between(document_in(browser, folder.path / "probe.html"), "<pre id=\"facts\">", "</pre>") ==
        "injected 0\nfigures 8\nlabels outside 0\nterms 8\nwrapped true\nscrolls sideways false\nname " + shown);
}

#endif

}  // namespace ddsindy::html_test
