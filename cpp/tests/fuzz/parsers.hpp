// Gives any bytes to every parser. A FormatError is a fair answer; anything else is a fault.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <string_view>

#include "sbaskit/delays/biases.hpp"
#include "sbaskit/formats/rtcm.hpp"
#include "sbaskit/rinex/observations.hpp"
#include "sbaskit/rinex/orbit_files.hpp"
#include "sbaskit/user/message_log.hpp"
#include "sbaskit/user/receiver.hpp"

namespace sbaskit::test {

inline void insist(bool holds) {
  if (!holds) std::abort();
}

inline void insist_on_shape(const Observations& read) {
  insist(read.epoch.size() == read.sat.size());
  insist(read.values.size() == read.sat.size() * read.codes.size());
  insist(read.lli.size() == read.values.size());
  insist(std::ranges::is_sorted(read.epoch));
  insist(read.epoch.empty() || read.epoch.back() < std::ssize(read.epochs));
}

inline void read_observations(std::string_view text) {
  insist_on_shape(parse_observations(text, text.size() % 2 == 0 ? "GRECJIS" : "G"));
}

inline void use_orbits(const OrbitFile& file) {
  Orbits orbits;
  orbits.add(file.ephemerides);
  orbits.add(file.samples);
  for (const Ephemeris& each : file.ephemerides)
    (void)orbits.position(each.sat, each.toe + kSecond);
  for (const OrbitSample& each : file.samples) (void)orbits.position(each.sat, each.time + kSecond);
}

inline void read_navigation(std::string_view text) { use_orbits(parse_navigation(text, "GEJC")); }
inline void read_sp3(std::string_view text) { use_orbits(parse_sp3(text)); }

// Each frame's CRC is made good first, or a mutation would hardly ever get past it. The stream is
// also decoded in small pieces, which must change nothing.
inline void read_rtcm(std::string_view text) {
  constexpr Time kNear = kGpsEpoch + (2300 * kWeek);
  std::vector<std::uint8_t> bytes(text.begin(), text.end());
  for (std::size_t at = 0; at + 6 <= bytes.size(); ++at) {
    const std::size_t size = 3 + (256U * bytes[at + 1]) + bytes[at + 2];
    if (bytes[at] != 0xD3 || bytes[at + 1] > 3 || at + size + 3 > bytes.size()) continue;
    const std::uint32_t crc = crc24q(std::span(bytes).subspan(at, size));
    for (unsigned k = 0; k < 3; ++k)
      bytes[at + size + k] = static_cast<std::uint8_t>(crc >> (16 - (8 * k)));
    at += size + 2;
  }
  if (!is_rtcm(bytes)) throw FormatError(1, "no frames");
  const Time near = std::max(rtcm_date(bytes, kNear).value_or(kNear), kGpsEpoch + kWeek);
  const RtcmRecording read = parse_rtcm(bytes, near, "GEJC");
  insist_on_shape(read.observations);
  use_orbits({read.ephemerides});

  RtcmDecoder decoder(near);
  for (std::size_t at = 0; at < bytes.size(); at += 7)
    decoder.push(std::span(bytes).subspan(at, std::min<std::size_t>(7, bytes.size() - at)));
  decoder.finish();
  insist(decoder.counts().decoded == read.counts.decoded);
  insist(decoder.counts().skipped_bytes == read.counts.skipped_bytes);
}

// The CRC is not checked, as a mutation would hardly ever get past it.
inline void read_messages(std::string_view text) {
  std::vector<LoggedFrame> log = parse_message_log(text);
  std::erase_if(log, [](const LoggedFrame& logged) { return logged.prn == 0; });
  std::ranges::sort(log, {}, [](const LoggedFrame& logged) { return logged.frame.time; });
  Receiver receiver;
  for (const LoggedFrame& logged : log) receiver.push(logged.frame);
  for (const GridPoint& point : receiver.grid(log.back().frame.time)) insist(point.givei <= 15);
  (void)receiver.degradation(log.back().frame.time);
}

// These formats have no first line to go by, so a text without a bias counts as refused.
template <BiasFile (*kParse)(std::string_view)>
void read_biases(std::string_view text) {
  const BiasFile file = kParse(text);
  if (file.records.empty()) throw FormatError(1, "no bias");
  constexpr Time kDay = 1'710'936'000 * kSecond;
  GivenBiases given(kDay, kDay);
  given.add(file);
  for (const BiasRecord& record : file.records)
    (void)given.find({record.kind, 0, record.system, *signal_pair("C1C-C2W")}, record.id);
}

/// Returns how many parsers took the text.
inline int try_every_parser(std::string_view text) {
  int taken = 0;
  for (const auto read : {read_observations, read_navigation, read_sp3, read_messages, read_rtcm,
                          read_biases<parse_bias_sinex>, read_biases<parse_dcb>,
                          read_biases<parse_ionex_biases>, read_biases<parse_bias_table>}) {
    try {
      read(text);
      ++taken;
    } catch (const FormatError& error) {
      insist(std::string_view(error.what()).starts_with("line "));
    }
  }
  return taken;
}

}  // namespace sbaskit::test
