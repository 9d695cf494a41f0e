#include "master/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace sbaskit::detail {
namespace {

// A receiver may lose a message, but not this many in a row.
constexpr int kRepeats = 4;
constexpr Time kDegradationEvery = 100 * kSecond;
constexpr Time kMasksEvery = 120 * kSecond;
// MT10 times out after 240 s, so a long run of alerts must let it through when it is this late.
constexpr Time kMostLateness = 110 * kSecond;
// There are four IODIs and a mask lives for 1,200 s, so none is used again while it is live.
constexpr Time kLeastMaskAge = 401 * kSecond;

}  // namespace

Schedule::Schedule(const MasterOptions& options)
    : update_(std::llround(options.update_s) * kSecond),
      degradation_(DegradationMessage::of(options.degradation())) {}

void Schedule::refresh(Time now, Time interval, std::span<const Target> targets) {
  // What would go out before the next epoch goes out now, while it is fresh.
  for (Time& due : blocks_due_) {
    if (due <= now + interval) due = std::min(due, now);
  }
  if (targets.size() == layout_.places.size() || coming_.messages || now < may_change_) return;
  for (const Target& target : targets) coming_.places.push_back(target.place);
  coming_.iodi = layout_.messages ? (layout_.iodi + 1) % 4 : 0;
  coming_.messages.emplace(coming_.places, coming_.iodi);
}

double Schedule::longest_alert_s() const {
  const std::optional<Broadcaster>& largest =
      coming_.messages ? coming_.messages : layout_.messages;
  return largest ? kRepeats * static_cast<double>(largest->blocks().size()) : 0;
}

void Schedule::begin_alert(Time time, Monitor& monitor, std::vector<MasterEvent>& log) {
  const std::span blocks = layout_.broadcaster().blocks();
  std::size_t chosen = 0;
  Monitor::Alarm worst;
  // The most urgent goes first, but a stream of those must not keep a mild one waiting for ever.
  std::pair<double, double> highest;
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    for (const std::size_t point : blocks[i].places) {
      const std::optional<Monitor::Alarm>& alarm = monitor.alarm(point);
      if (!alarm) continue;
      const double overdue_s = to_seconds(time - alarm->event.time) - longest_alert_s() + kRepeats;
      const std::pair rank(std::max(overdue_s, 0.0), alarm->urgency);
      if (rank <= highest) continue;
      highest = rank;
      worst = *alarm;
      chosen = i;
    }
  }
  alert_ = blocks[chosen].with(monitor.words());
  alerted_ = blocks[chosen].places;
  repeats_left_ = kRepeats;
  blocks_due_[chosen] = time + update_;

  Time first_check = time;
  for (const std::size_t point : alerted_) {
    if (const std::optional<Monitor::Alarm>& alarm = monitor.alarm(point))
      first_check = std::min(first_check, alarm->event.time);
    monitor.note_alert(point);
  }
  MasterEvent& event = log.emplace_back(worst.event);
  event.time = time;
  event.wait_s = to_seconds(time - first_check);
  event.band = static_cast<std::int16_t>(alert_.band);
  event.block = static_cast<std::int16_t>(alert_.block);
  event.iodi = static_cast<std::int16_t>(alert_.iodi);
}

// A receiver that missed a new mask would miss the alerts under it. So masks that replace others
// are repeated like an alert, and until then the old IODI stays in use.
Frame Schedule::announce(Time time, std::vector<MasterEvent>& log) {
  const std::span masks = coming_.broadcaster().masks();
  if (announced_ == 0) {
    log.push_back({.time = time,
                   .kind = MasterEvent::Kind::kMask,
                   .iodi = static_cast<std::int16_t>(coming_.iodi),
                   .value = static_cast<double>(coming_.places.size())});
  }
  const Frame frame = encode(masks[announced_ % masks.size()], time);
  if (++announced_ < masks.size() * (layout_.messages ? kRepeats : 1)) return frame;
  masks_due_.assign(masks.size(), time + kMasksEvery);
  blocks_due_.assign(coming_.broadcaster().blocks().size(), time);
  layout_ = std::exchange(coming_, {});
  announced_ = 0;
  may_change_ = time + kLeastMaskAge;
  return frame;
}

// MT10 or a mask, if one is this late.
std::optional<Frame> Schedule::upkeep(Time time, Time lateness) {
  if (time >= degradation_due_ + lateness) {
    degradation_due_ = time + kDegradationEvery;
    return encode(degradation_, time);
  }
  const auto mask = std::ranges::min_element(masks_due_);
  if (mask == masks_due_.end() || time < *mask + lateness || announced_ > 0) return std::nullopt;
  *mask = time + kMasksEvery;
  return encode(layout_.broadcaster().masks()[static_cast<std::size_t>(mask - masks_due_.begin())],
                time);
}

Frame Schedule::next(Time time, Monitor& monitor, std::vector<MasterEvent>& log) {
  if (repeats_left_ == 0 && monitor.has_alarm()) {
    if (const auto frame = upkeep(time, kMostLateness)) return *frame;
    begin_alert(time, monitor, log);
  }
  if (repeats_left_ > 0) {
    --repeats_left_;
    for (std::size_t i = 0; i < alerted_.size(); ++i)
      monitor.note_sent(alerted_[i], alert_.words[i], time);
    return encode(alert_, time);
  }
  if (coming_.messages) return announce(time, log);
  if (const auto frame = upkeep(time, 0)) return *frame;

  const auto due = std::ranges::min_element(blocks_due_);
  if (due == blocks_due_.end() || time < *due) return null_message(time);
  *due = time + update_;
  const Broadcaster::Block& block =
      layout_.broadcaster().blocks()[static_cast<std::size_t>(due - blocks_due_.begin())];
  for (const std::size_t point : block.places)
    monitor.note_sent(point, monitor.words()[point], time);
  return encode(block.with(monitor.words()), time);
}

const Broadcaster& Schedule::Layout::broadcaster() const {
  if (!messages) throw std::logic_error("no masks have been laid out");
  return *messages;
}

void Schedule::Layout::keep(Archive& archive) {
  archive(places, iodi);
  if (archive.restoring() && !places.empty()) messages.emplace(places, iodi);
}

void Schedule::keep(Archive& archive) {
  archive(layout_, coming_, may_change_, announced_, degradation_due_, masks_due_, blocks_due_,
          alert_, alerted_, repeats_left_);
}

}  // namespace sbaskit::detail
