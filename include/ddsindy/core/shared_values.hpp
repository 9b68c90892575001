#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace ddsindy::detail {

/// A vector that never changes, so that its copies can share it.
class SharedValues {
 public:
  SharedValues() : SharedValues(std::vector<double>()) {}
  SharedValues(std::vector<double> values)
      : values_(std::make_shared<const std::vector<double>>(std::move(values))), data_(values_->data()) {}

  operator const std::vector<double>&() const { return *values_; }
  double operator[](std::size_t i) const { return data_[i]; }
  [[nodiscard]] const double* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return values_->size(); }
  [[nodiscard]] std::vector<double>::const_iterator begin() const { return values_->begin(); }
  [[nodiscard]] std::vector<double>::const_iterator end() const { return values_->end(); }
  [[nodiscard]] double front() const { return values_->front(); }
  [[nodiscard]] double back() const { return values_->back(); }

 private:
  std::shared_ptr<const std::vector<double>> values_;
  const double* data_;
};

}  // namespace ddsindy::detail
