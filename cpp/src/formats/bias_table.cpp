#include <algorithm>

#include "base/systems.hpp"
#include "formats/text.hpp"
#include "sbaskit/formats/bias_files.hpp"

namespace sbaskit {
namespace detail {
namespace {

std::vector<std::string> cells_of(std::string_view line) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"' && !(quoted && column(line, i + 1) == '"')) {
      quoted = !quoted;
    } else if (line[i] == ',' && !quoted) {
      cells.emplace_back();
    } else {
      cells.back() += line[i];
      i += static_cast<std::size_t>(line[i] == '"');
    }
  }
  return cells;
}

// One line of the table, by the names of its columns.
class TableRow {
 public:
  TableRow(const std::vector<std::string>& header, Lines& lines)
      : header_(&header), lines_(&lines), cells_(cells_of(lines.next())) {}

  [[nodiscard]] bool empty() const { return std::ranges::all_of(cells_, is_blank); }

  [[nodiscard]] std::string_view text(std::string_view name) const {
    const auto at = static_cast<std::size_t>(std::ranges::find(*header_, name) - header_->begin());
    return at < std::min(header_->size(), cells_.size()) ? trim(cells_[at]) : std::string_view();
  }

  [[noreturn]] void refuse(std::string_view name, std::string_view cause) const {
    lines_->fail(std::string(name) + ' ' + quoted_field(text(name)) + ' ' + std::string(cause));
  }

  [[nodiscard]] std::optional<double> number(std::string_view name, bool signed_value) const {
    if (text(name).empty()) return std::nullopt;
    const auto value = to_real(text(name));
    if (!value) refuse(name, "is not a number");
    if (!signed_value && *value < 0) refuse(name, "is negative");
    return value;
  }

  // As in 2018-11-04, or 2018-11-04T12:00:00.
  [[nodiscard]] Time time(std::string_view name) const {
    std::string field(text(name));
    field.resize(std::min(field.size(), field.find_first_of("Z+-", 10)));
    const bool iso = column(field, 4) == '-' && column(field, 7) == '-';
    for (const std::size_t length : {std::size_t{10}, std::size_t{13}, std::size_t{16}})
      field += field.size() == length ? " 00" : "";
    std::ranges::replace_if(field, [](char c) { return c == '-' || c == 'T' || c == ':'; }, ' ');
    const auto found = to_time(field);
    if (!iso || !found) lines_->fail("start or end is not like 2018-11-04");
    return *found;
  }

 private:
  const std::vector<std::string>* header_;
  const Lines* lines_;
  std::vector<std::string> cells_;
};

BiasRecord record_of(const TableRow& row, bool dated) {
  BiasRecord record;
  const std::string kind = in_capitals(row.text("kind"));
  if (kind != "SATELLITE" && kind != "RECEIVER") row.refuse("kind", "is not satellite or receiver");
  record.kind = kind == "RECEIVER" ? BiasKind::kReceiver : BiasKind::kSatellite;

  const std::string signals = in_capitals(row.text("signals"));
  const std::size_t dash = std::min(signals.find('-'), signals.size());
  record.first = rinex3_gps_code(signals.substr(0, dash));
  record.second = rinex3_gps_code(columns(signals, dash + 1));
  const auto is_code = [](const std::string& code) {
    return (code.size() == 2 || code.size() == 3) &&
           std::ranges::all_of(code, [](char c) { return is_upper(c) || is_digit(c); });
  };
  if (signals != "UNKNOWN" && !(is_code(record.first) && is_code(record.second)))
    row.refuse("signals", "is not like C1W-C2W");

  const bool of_satellite = record.kind == BiasKind::kSatellite;
  const std::string system = in_capitals(row.text("system"));
  if (system.size() > 1) row.refuse("system", "is not a letter like G");
  if (!system.empty()) record.system = system[0];
  record.id = in_capitals(row.text("id"));
  if (of_satellite && to_int(record.id)) record.id.insert(0, 1, record.system);
  if (of_satellite) record.id = tidy_sat_name(record.id).value_or("");
  if (record.id.empty()) row.refuse("id", "is not a name like G07 or MADR");
  if (of_satellite) record.system = record.id[0];
  const double generation = row.number("generation", false).value_or(0);
  if (generation != 0 && generation != 2 && generation != 3)
    row.refuse("generation", "is not 2 or 3");
  record.generation = static_cast<std::uint8_t>(generation);

  const auto value = row.number("dcb_ns", true);
  const auto sigma = row.number("sigma_ns", false);
  if (!value || !sigma) row.refuse("id", "lacks its dcb_ns or sigma_ns");
  record.dcb_ns = *value;
  record.sigma_ns = *sigma;
  record.shared_sigma_ns = row.number("shared_sigma_ns", false).value_or(0);
  if (dated) {
    record.start = row.time("start");
    record.end = row.time("end");
  }
  return record;
}

}  // namespace
}  // namespace detail

BiasFile parse_bias_table(std::string_view text) {
  detail::Lines lines(text);
  const std::vector<std::string> header = detail::cells_of(lines.next());
  const auto has = [&](std::string_view name) {
    return std::ranges::find(header, name) != header.end();
  };
  for (const std::string_view name : {"kind", "id", "signals", "dcb_ns", "sigma_ns"}) {
    if (!has(name)) lines.fail("the table lacks the column " + std::string(name));
  }
  const bool dated = has("start") && has("end");
  BiasFile file{.closed = true};
  while (!lines.done()) {
    const detail::TableRow row(header, lines);
    if (!row.empty()) file.records.push_back(detail::record_of(row, dated));
  }
  if (!dated && !file.records.empty()) file.diagnostics.notes.emplace_back(detail::kUndatedBiases);
  return file;
}

}  // namespace sbaskit
