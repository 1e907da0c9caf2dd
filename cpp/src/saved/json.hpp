// JSON from a file that may be damaged. Every fault is a `std::invalid_argument`.
//
// It has no source file, so that only one file of the library compiles nlohmann-json.
#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <string>
#include <vector>

#include "checks.hpp"
#include "numerics/common.hpp"

namespace polestat::detail::json {

using Json = nlohmann::json;
using Words = std::initializer_list<std::string_view>;

/// Far more than the deepest quantity needs, and far less than would overflow the stack.
inline constexpr int most_depth = 200;

/// Counts the keys of valid JSON by their colons, and throws if it nests too deeply.
inline std::size_t keys_in_text(std::string_view text) {
  std::size_t keys = 0;
  int depth = 0;
  bool is_quoted = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char letter = text[i];
    if (letter == '\\') ++i;
    if (letter == '"') is_quoted = !is_quoted;
    if (is_quoted) continue;
    if (letter == ':') ++keys;
    if (letter == '[' || letter == '{') ++depth;
    if (letter == ']' || letter == '}') --depth;
    if (depth > most_depth) throw std::invalid_argument("the JSON nests too deeply");
  }
  return keys;
}

inline std::size_t keys_in_value(const Json& value) {
  if (!value.is_structured()) return 0;
  std::size_t keys = value.is_object() ? value.size() : 0;
  for (const Json& item : value) keys += keys_in_value(item);
  return keys;
}

inline Json parse(const std::string& text) {
  const std::size_t keys = keys_in_text(text);
  Json document;
  try {
    document = Json::parse(text);
  } catch (const Json::parse_error& error) {
    const std::string_view before = std::string_view(text).substr(0, error.byte - 1);
    const auto line = 1 + std::count(before.begin(), before.end(), '\n');
    throw std::invalid_argument("line " + std::to_string(line) + " is not valid JSON");
  } catch (const Json::out_of_range&) {
    throw std::invalid_argument("a number is too large");
  }
  if (keys_in_value(document) != keys) throw std::invalid_argument("a key is twice in one object");
  return document;
}

/// A value and the key under which it stands, which its messages name. It refers to both.
class Field {
 public:
  Field(const Json& value, std::string_view key) : value_(&value), key_(key) {}

  [[nodiscard]] bool is_null() const { return value_->is_null(); }
  [[nodiscard]] bool is_object() const { return value_->is_object(); }
  [[nodiscard]] bool has(const char* key) const { return value_->contains(key); }
  [[nodiscard]] std::string_view key() const { return key_; }

  Field operator[](const char* key) const {
    expect(is_object(), "an object");
    const auto entry = value_->find(key);
    if (entry == value_->end()) throw std::invalid_argument(quoted(key) + " is missing");
    return {*entry, key};
  }

  /// Those of an object.
  [[nodiscard]] std::vector<Field> members() const {
    expect(is_object(), "an object");
    std::vector<Field> fields;
    for (const auto& [key, value] : value_->get_ref<const Json::object_t&>())
      fields.emplace_back(value, key);
    return fields;
  }

  /// A key that is not known could change the model, so none may be ignored.
  void allow_only(Words keys) const {
    for (const Field& member : members()) {
      if (std::find(keys.begin(), keys.end(), member.key_) == keys.end())
        throw std::invalid_argument(quoted(member.key_) + " is unknown");
    }
  }

  /// Those of a list.
  [[nodiscard]] std::vector<Field> items() const {
    expect(value_->is_array(), "a list");
    std::vector<Field> fields;
    fields.reserve(value_->size());
    for (const Json& item : *value_) fields.emplace_back(item, key_);
    return fields;
  }

  [[nodiscard]] std::vector<Field> items(std::size_t count) const {
    std::vector<Field> fields = items();
    if (fields.size() == count) return fields;
    throw std::invalid_argument(quoted(key_) + " must have " + std::to_string(count) +
                                " items, got " + std::to_string(fields.size()));
  }

  [[nodiscard]] const std::string& text() const {
    expect(value_->is_string(), "text");
    return value_->get_ref<const std::string&>();
  }

  [[nodiscard]] bool is_text(std::string_view word) const {
    return value_->is_string() && text() == word;
  }

  /// Its place among these words.
  [[nodiscard]] std::size_t choice(Words words) const {
    const auto* const word = std::find(words.begin(), words.end(), text());
    if (word == words.end())
      throw std::invalid_argument(quoted(key_) + " cannot be " + quoted(text()));
    return static_cast<std::size_t>(word - words.begin());
  }

  [[nodiscard]] bool flag() const {
    expect(value_->is_boolean(), "true or false");
    return value_->get<bool>();
  }

  [[nodiscard]] double finite() const {
    expect(value_->is_number(), "a finite number");
    return value_->get<double>();
  }

  /// JSON has no infinities, so they are written as text.
  [[nodiscard]] double number() const {
    if (is_text("inf")) return infinity;
    if (is_text("-inf")) return -infinity;
    expect(value_->is_number(), "a number");
    return finite();
  }

  [[nodiscard]] double whole(double least, double most) const {
    const double value = finite();
    if (value >= least && value <= most && value == std::floor(value)) return value;
    throw std::invalid_argument(quoted(key_) + " must be a whole number from " + show(least) +
                                " to " + show(most) + ", got " + show(value));
  }

  /// Of one among so many things.
  [[nodiscard]] std::size_t index(std::size_t count) const {
    return static_cast<std::size_t>(whole(0, static_cast<double>(count) - 1));
  }

  [[nodiscard]] std::vector<double> numbers() const { return numbers_of(items()); }
  [[nodiscard]] std::vector<double> numbers(std::size_t count) const {
    return numbers_of(items(count));
  }

 private:
  static std::string quoted(std::string_view word) {
    constexpr std::size_t most_shown = 40;
    return "'" + std::string(word.substr(0, most_shown)) + "'";
  }

  static std::vector<double> numbers_of(const std::vector<Field>& fields) {
    std::vector<double> values;
    values.reserve(fields.size());
    for (const Field& field : fields) values.push_back(field.finite());
    return values;
  }

  void expect(bool holds, std::string_view kind) const {
    if (holds) return;
    throw std::invalid_argument(quoted(key_) + " has a JSON " + value_->type_name() + " where " +
                                std::string(kind) + " belongs");
  }

  const Json* value_;
  std::string_view key_;
};

}  // namespace polestat::detail::json
