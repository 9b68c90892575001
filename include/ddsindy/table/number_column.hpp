#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "ddsindy/core/decimal.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/numbers.hpp"
#include "ddsindy/table/rows.hpp"

namespace ddsindy::detail {

/// The first cell of some kind, for a message.
struct CellWitness {
  int line = 0;
  std::string text;

  void note(int at, std::string_view cell) {
    if (line > 0) return;
    line = at;
    text = excerpt(cell);
  }
  explicit operator bool() const { return line > 0; }
};

/// Collects a column's numbers in one pass. Those that depend on the decimal mark are corrected once it is known.
class NumberColumn {
 public:
  std::vector<double> values;        ///< NaN where missing or unreadable. Of a censored sample, its limit.
  std::vector<Censoring> censoring;  ///< Empty if no cell is censored. Else, once settled, one for each value.
  std::size_t numbers = 0;
  std::size_t words = 0;
  LineTally missing;
  CellWitness first_limit;  ///< Such as <0.5.

  void add(std::string_view cell, int line) {
    if (!add_plain(cell)) add_any(cell, line);
  }

  void censor(std::size_t cell, Censoring side) {
    censoring.resize(values.size(), Censoring::none);
    censoring[cell] = side;
  }

  [[nodiscard]] Censoring censoring_of(std::size_t cell) const {
    return cell < censoring.size() ? censoring[cell] : Censoring::none;
  }

  /// Whether a cell such as BLQ says that its sample is censored, and not where.
  [[nodiscard]] bool lacks_limit() const { return static_cast<bool>(censoring_word_); }

  /// Whether this is a column of numbers with one that only `mark` explains.
  [[nodiscard]] bool proves(char mark) const { return numbers > words && (mark == '.' ? point_ : comma_).certain; }

  /// Applies the decimal mark: the stated one, else the column's own, else the table's. Gives the reason why the
  /// column cannot be read, or nothing.
  std::string settle(char stated, char of_table, char separator, const std::string& name, const TableSource& source,
                     std::vector<std::string>& warnings) {
    const auto fault = [&](const CellWitness& cell, const std::string& what) {
      return source.at(cell.line, cell.text + " in column " + excerpt(name) + " " + what);
    };
    if (!censoring.empty()) censoring.resize(values.size(), Censoring::none);
    if (censoring_word_) {
      return fault(
          censoring_word_,
          "gives no limit: write the limit as a plain number, as in <0.5 or >200, or empty the cell if it is missing");
    }
    if (word_) return fault(word_, "is not a finite number: write a plain number, or empty the cell if it is missing");
    char mark = stated;
    if (mark == 0 && (point_.certain || comma_.certain)) {
      mark = point_.certain && (!comma_.certain || point_.certain.line < comma_.certain.line) ? '.' : ',';
    }
    if (mark == 0) mark = of_table;
    // Software that groups thousands with points parts its cells with semicolons or tabs, and leaves small numbers
    // bare.
    if (mark == 0 && !comma_.doubtful && separator != ';' && (separator != '\t' || !unmarked_)) mark = '.';
    if (mark == 0) {
      const CellWitness& cell = comma_.doubtful ? comma_.doubtful : point_.doubtful;
      if (!cell) return "";
      return fault(cell, "has either decimals or thousands: give --decimal point or --decimal comma");
    }
    const MarkUse& other = mark == '.' ? comma_ : point_;
    if (other.certain) {
      return fault(other.certain, std::string("does not fit the decimal ") + (mark == '.' ? "point" : "comma") +
                                      (stated != 0 ? " of --decimal: correct the option or the cell"
                                                   : " of the cells above it: use one decimal mark in a column"));
    }
    for (const int row : other.doubtful_rows) {
      double& value = values[static_cast<std::size_t>(row)];
      value = std::round(1000 * value);
    }
    if (other.doubtful && stated == 0) {
      warnings.push_back(fault(other.doubtful, "is read as thousands, because other numbers have a decimal ") +
                         (mark == '.' ? "point" : "comma") + ": if that is wrong, use one decimal mark throughout");
    }
    // For counts <=4 is <5, and for a continuous quantity it is <4. Whole numbers may be either, so the limit stays.
    if (inclusive_ && measures_whole_numbers()) {
      warnings.push_back(fault(inclusive_,
                               "is read as a strict limit: if the values are counts, move such limits by one, as in <5 "
                               "for <=4 and >3 for >=4"));
    }
    return "";
  }

 private:
  struct MarkUse {
    CellWitness certain;
    CellWitness doubtful;
    std::vector<int> doubtful_rows;
  };

  [[nodiscard]] bool measures_whole_numbers() const {
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (censoring_of(i) == Censoring::none && values[i] > std::floor(values[i])) return false;
    }
    return true;
  }

  /// Once a column has proved its decimal point, a plain number has nothing more to tell.
  bool add_plain(std::string_view cell) {
    if (!point_.certain || comma_.certain || cell.empty() || !is_digit(cell.back())) return false;
    double value = 0;
    const auto [stop, failure] = read_decimal(cell.data(), cell.data() + cell.size(), value);
    if (failure != std::errc() || stop != cell.data() + cell.size()) return false;
    values.push_back(value);
    ++numbers;
    return true;
  }

  void add_any(std::string_view cell, int line) {
    const std::optional<WrittenNumber> number = parse_written_number(cell);
    number ? add_number(*number, cell, line) : add_other(cell, line);
  }

  void add_number(const WrittenNumber& number, std::string_view cell, int line) {
    values.push_back(number.value);
    ++numbers;
    if (number.mark == 0) {
      unmarked_ = true;
    } else if (MarkUse& use = number.mark == '.' ? point_ : comma_; number.doubtful) {
      use.doubtful.note(line, cell);
      use.doubtful_rows.push_back(count(values) - 1);
    } else {
      use.certain.note(line, cell);
    }
  }

  /// A cell that is no number is a limit, a missing sample or a word.
  void add_other(std::string_view cell, int line) {
    std::string_view digits = cell;
    const LimitSign sign = take_limit_sign(digits);
    const std::optional<WrittenNumber> limit =
        sign.side == Censoring::none ? std::nullopt : parse_written_number(digits);
    if (limit) {
      add_number(*limit, cell, line);
      censor(values.size() - 1, sign.side);
      first_limit.note(line, cell);
      if (sign.inclusive) inclusive_.note(line, cell);
      return;
    }
    values.push_back(not_a_number);
    if (is_missing_cell(cell)) {
      missing.add(line);
    } else {
      ++words;
      // Only a column's first word is looked up, so that columns of text cost nothing more.
      if (!word_ && is_censoring_word(cell)) censoring_word_.note(line, cell);
      word_.note(line, cell);
    }
  }

  CellWitness word_;
  CellWitness censoring_word_;
  CellWitness inclusive_;
  MarkUse point_;
  MarkUse comma_;
  bool unmarked_ = false;
};

}  // namespace ddsindy::detail
