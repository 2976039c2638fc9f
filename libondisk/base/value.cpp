#include "base/value.hpp"

#include <fmt/core.h>

namespace ondisk {

Value::Value() = default;
Value::Value(bool flag) : data_(flag) {}
Value::Value(double number) : data_(number) {}
Value::Value(Size size) : data_(size) {}
Value::Value(Timestamp time) : data_(time) {}
Value::Value(std::string text) : data_(std::move(text)) {}
Value::Value(std::string_view text) : data_(std::string(text)) {}
Value::Value(const char* text) : data_(std::string(text)) {}
Value::Value(const Value&) = default;
Value::Value(Value&&) noexcept = default;
Value& Value::operator=(const Value&) = default;
Value& Value::operator=(Value&&) noexcept = default;
Value::~Value() = default;

Value Value::record() {
    Value value;
    value.data_.emplace<Record>();
    return value;
}

Value Value::list() {
    Value value;
    value.data_.emplace<List>();
    return value;
}

Value Value::guid(uint64_t guid) { return std::to_string(guid); }
Value Value::word(uint64_t word) { return fmt::format("{:#x}", word); }

Value& Value::add(std::string_view key, Value value) & {
    std::get<Record>(data_).push_back({std::string(key), std::move(value)});
    return *this;
}

Value&& Value::add(std::string_view key, Value value) && { return std::move(add(key, std::move(value))); }

Value& Value::push(Value item) {
    std::get<List>(data_).push_back(std::move(item));
    return *this;
}

Value& Value::merge(Value other) {
    for (Field& field : std::get<Record>(other.data_)) std::get<Record>(data_).push_back(std::move(field));
    return *this;
}

Value&& Value::linked(std::string address) && {
    link_ = std::move(address);
    return std::move(*this);
}

const Value* Value::find(std::string_view key) const {
    if (const auto* fields = std::get_if<Record>(&data_)) {
        for (const Field& field : *fields) {
            if (field.key == key) return &field.value;
        }
    }
    return nullptr;
}

}  // namespace ondisk
