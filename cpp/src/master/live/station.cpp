#include <cmath>
#include <utility>

#include "base/rows.hpp"
#include "master/control.hpp"
#include "master/live/gate.hpp"
#include "master/live/site.hpp"
#include "sbaskit/grid/rolling.hpp"
#include "sbaskit/integrity/audit.hpp"

namespace sbaskit {
namespace {

using detail::Archive;
using detail::Feed;
using detail::require;

constexpr std::string_view kLiveFormat = "sbaskit-live", kSentFormat = "sbaskit-live-sent";

Time nanoseconds(double seconds) { return std::llround(seconds * 1e9); }

LiveOptions checked(const LiveOptions& options) {
  options.check();
  return options;
}

// Between epochs, and without any, the messages follow the caller's clock.
class MessageClock {
 public:
  explicit MessageClock(double timeout_s) : patience_s_(timeout_s + 1) {}

  // Returns the end of the first message that the epoch can shape.
  Time note_epoch(Time time, double now_s) {
    rhythm_.add(time);
    // Data that have fallen behind do not hold the clock up. The bounds allow for their age.
    if (time + kSecond >= until_) {
      epoch_ = time;
      epoch_s_ = now_s;
    }
    return until_ = std::max(until_, time + kSecond);
  }

  // It stops before the message that the next epoch should shape, until that is overdue.
  Time until(double now_s) {
    if (epoch_ == 0) return 0;
    const Time passed = nanoseconds(now_s - epoch_s_) + kSecond;
    const Time step = rhythm_.step() > 0 ? rhythm_.step() : 30 * kSecond;
    const Time due =
        epoch_ + std::max(std::min(passed, step), passed - nanoseconds(patience_s_) - kSecond);
    return until_ = std::max(until_, detail::floor_to(due, kSecond));
  }

 private:
  double patience_s_;
  detail::Rhythm rhythm_;
  Time epoch_ = 0, until_ = 0;
  double epoch_s_ = 0;
};

}  // namespace

void LiveOptions::check() const {
  delays.check();
  master.check();
  require(timeout_s > 0 && timeout_s <= 600, "timeout_s must be above 0, and at most 600");
  for (const double interval_s : {grid_interval_s, delay_interval_s})
    require(interval_s >= 0 && interval_s <= 86'400, "an interval must be from 0 to a day");
}

class LiveStation::State {
 public:
  State(std::vector<LiveSource> sources, const Estimator& estimator, Time near, GivenBiases biases,
        const LiveOptions& options)
      : options_(checked(options)),
        sources_(std::move(sources)),
        nominal_(estimator.nominal_bias_sigmas()),
        feeds_(make_feeds(near)),
        streams_(find_streams()),
        gate_(streams_, options.timeout_s),
        clock_(options.timeout_s),
        delays_(names(), std::move(biases), options.delays, nominal_),
        estimator_(estimator),
        control_(options.master) {
    for (const LiveSource& source : sources_) {
      require(!source.position_m || detail::is_on_ground(*source.position_m),
              "a station is not on the ground; is its position in metres?");
      sites_.emplace_back(static_cast<std::int32_t>(sites_.size()), source.position_m);
    }
    if (streams_.size() < feeds_.size())
      scratch_ = std::make_unique<detail::ScratchFile>(options.scratch);
  }

  Feed& feed(std::size_t source, bool recorded) {
    require(source < sources_.size() && sources_[source].recorded == recorded,
            "there is no such source of that kind");
    return feeds_[source];
  }
  detail::ScratchFile& scratch() { return *scratch_; }
  [[nodiscard]] Time used() const { return status_.time; }

  bool advance(double now_s, bool waits) {
    for (Feed* stream : streams_) stream->hurry(now_s, waits ? options_.timeout_s / 2 : 0, used());
    gate_.review(now_s);
    const std::optional<Time> time = earliest(waits);
    if (time && (!waits || gate_.closes(*time, now_s))) {
      close(*time, now_s);
      return true;
    }
    if (waits && !streams_.empty()) send(clock_.until(now_s));
    return false;
  }

  void finish(double now_s) {
    while (advance(now_s, false)) {
    }
    if (status_.epochs > 0 || streams_.empty()) send(used() + control_.tail());
    audit_.finish();
  }

  [[nodiscard]] LiveStatus status() const {
    LiveStatus now = status_;
    now.points = control_.words().size();
    now.monitored = static_cast<std::size_t>(std::ranges::count_if(
        control_.words(), [](GridWord word) { return word.givei < kNotMonitored; }));
    now.partial_epochs = control_.partial_epochs();
    for (const Feed& own : feeds_) now.sources.push_back(own.status);
    return now;
  }

  [[nodiscard]] const Biases& biases() const { return delays_.biases(); }
  [[nodiscard]] const Validation& validation() const { return audit_.validation(); }

  std::vector<std::uint8_t> save() {
    RollingEstimator::History history = estimator_.history();
    std::vector<std::uint8_t> stream = delays_.save();
    Archive archive(kLiveFormat, 1);
    archive.expect(names(), "");
    archive(control_, history, stream, sky, status_.time, closed_);
    for (detail::Site& site : sites_) archive(site);
    return archive.finish();
  }

  std::vector<std::uint8_t> save_sent() {
    Archive archive(kSentFormat, 1);
    archive(control_);
    return archive.finish();
  }

  void restore(std::span<const std::uint8_t> saved, std::span<const std::uint8_t> sent) {
    detail::Control control(options_.master);
    RollingEstimator::History history;
    std::vector<std::uint8_t> stream;
    detail::Sky own_sky = sky;
    std::vector<detail::Site> sites = sites_;
    Time last_used = 0, last_closed = 0;
    Archive archive(kLiveFormat, 1, saved);
    archive.expect(names(), "the state was saved with other stations");
    archive(control, history, stream, own_sky, last_used, last_closed);
    for (detail::Site& site : sites) archive(site);
    if (!sent.empty()) Archive(kSentFormat, 1, sent)(control = detail::Control(options_.master));
    delays_.restore(stream);

    control_ = std::move(control);
    sky = std::move(own_sky);
    sites_ = std::move(sites);
    estimator_.forget();
    for (const auto& [time, points] : history) estimator_.remember(time, points);
    status_.time = last_used == 0 && sent.empty() ? 0 : std::max(last_used, control_.last_pushed());
    resumed_ = closed_ = last_closed;
    was_down_ = !streams_.empty();
  }

  detail::Sky sky;
  LiveOutput output;

 private:
  [[nodiscard]] std::vector<Feed> make_feeds(Time near) const {
    std::vector<Feed> feeds;
    feeds.reserve(sources_.size());
    while (feeds.size() < sources_.size())
      feeds.emplace_back(static_cast<std::int32_t>(feeds.size()), near, options_.systems);
    return feeds;
  }

  std::vector<Feed*> find_streams() {
    std::vector<Feed*> streams;
    for (std::size_t i = 0; i < feeds_.size(); ++i) {
      if (!sources_[i].recorded) streams.push_back(&feeds_[i]);
    }
    return streams;
  }

  [[nodiscard]] std::vector<std::string> names() const {
    std::vector<std::string> all;
    all.reserve(sources_.size());
    for (const LiveSource& source : sources_) all.push_back(source.name);
    return all;
  }

  // Recordings keep in step with the streams, and run freely only if those have brought nothing.
  std::optional<Time> earliest(bool runs_freely) {
    std::optional<Time> first;
    bool may_close = runs_freely && !gate_.has_heard();
    for (std::size_t i = 0; i < feeds_.size(); ++i) {
      Feed& own = feeds_[i];
      if (sources_[i].recorded) own.read(*scratch_, used(), resumed_);
      if (own.queue().empty()) continue;
      may_close = may_close || !sources_[i].recorded;
      first = std::min(first.value_or(own.queue().front().time), own.queue().front().time);
    }
    return may_close ? first : std::nullopt;
  }

  void close(Time time, double now_s) {
    closed_ = time;
    for (Feed& own : feeds_) sky.hear(own.take_ephemerides());
    sky.turn_to(time);
    observations_.clear();
    double arrived_s = -HUGE_VAL;
    for (std::size_t i = 0; i < feeds_.size(); ++i) {
      Feed& own = feeds_[i];
      if (own.queue().empty() || own.queue().front().time != time) continue;
      const detail::StationEpoch epoch = own.take();
      if (sites_[i].admits(epoch, sky, delays_, output.station_events)) {
        observations_.insert(observations_.end(), epoch.records.begin(), epoch.records.end());
        arrived_s = std::max(arrived_s, epoch.arrived_s);
        ++own.status.used;
      } else {
        own.drop(epoch);
      }
      own.status.state = sites_[i].state();
    }
    if (observations_.empty()) return;
    gate_.note_used(status_.time = time);
    ++status_.epochs;
    output.arrivals_s.push_back(arrived_s);
    if (std::exchange(was_down_, false)) control_.skip_to(time);
    fit(time, delays_.push(time, observations_, sky.orbits()));
    std::ranges::copy(delays_.events(), std::back_inserter(output.station_events));
    send(clock_.note_epoch(time, now_s));
  }

  [[nodiscard]] bool may_fit(const PiercePoint& row) const {
    return options_.doubtful_biases || (row.station_bias_sigma_m <= 2 * nominal_.station_m &&
                                        row.sat_bias_sigma_m <= 2 * nominal_.sat_m);
  }

  void fit(Time time, EpochPoints rows) {
    if (detail::on_clock(time, nanoseconds(options_.delay_interval_s)))
      output.delays.insert(output.delays.end(), rows.begin(), rows.end());
    fitted_.clear();
    std::vector<PiercePoint> scored;
    std::size_t stations = 0;
    for (const PiercePoint& row : rows) {
      if (sources_[static_cast<std::size_t>(row.station)].held_out) {
        scored.push_back(row);
      } else if (may_fit(row)) {
        stations +=
            static_cast<std::size_t>(fitted_.empty() || fitted_.back().station != row.station);
        fitted_.push_back(row);
      }
    }
    if (detail::on_clock(time, options_.delays.sampling_step())) {
      status_.stations = stations;
      status_.delays = fitted_.size();
    }
    control_.push(
        time, Footprint(fitted_),
        [&](std::span<const Target> targets, std::span<Estimate> estimates) {
          estimator_.estimate(time, fitted_, targets, estimates);
          if (!detail::on_clock(time, nanoseconds(options_.grid_interval_s))) return;
          output.grids.push_back(
              {time, {targets.begin(), targets.end()}, {estimates.begin(), estimates.end()}});
        });
    estimator_.remember(time, fitted_);
    // While the station is silent, the rows would wait for ever.
    if (send(time) || time - last_message_ < constants::kTimeToAlert || !fitted_.empty())
      audit_.push(scored, {});
  }

  // Returns whether there were any.
  bool send(Time until) {
    const std::vector<Frame> frames = control_.take_messages(until);
    std::ranges::copy(control_.take_events(), std::back_inserter(output.events));
    if (frames.empty()) return false;
    output.messages.insert(output.messages.end(), frames.begin(), frames.end());
    if (std::ranges::any_of(sources_, &LiveSource::held_out)) audit_.push({}, frames);
    last_message_ = frames.back().time;
    return true;
  }

  LiveOptions options_;
  std::vector<LiveSource> sources_;
  NominalBiasSigmas nominal_;
  std::unique_ptr<detail::ScratchFile> scratch_;
  std::vector<Feed> feeds_;
  std::vector<Feed*> streams_;
  detail::Gate gate_;
  MessageClock clock_;
  std::vector<detail::Site> sites_;
  DelayStream delays_;
  RollingEstimator estimator_;
  detail::Control control_;
  BroadcastAudit audit_{0};

  LiveStatus status_;
  Time closed_ = 0, resumed_ = 0, last_message_ = 0;
  bool was_down_ = false;
  std::vector<StationObservation> observations_;
  std::vector<PiercePoint> fitted_;
};

LiveStation::LiveStation(std::vector<LiveSource> sources, const Estimator& estimator, Time near,
                         GivenBiases biases, const LiveOptions& options)
    : state_(std::make_unique<State>(std::move(sources), estimator, near, std::move(biases),
                                     options)) {}
LiveStation::LiveStation(LiveStation&&) noexcept = default;
LiveStation& LiveStation::operator=(LiveStation&&) noexcept = default;
LiveStation::~LiveStation() = default;

void LiveStation::set_orbits(const Orbits& orbits) { state_->sky.give(orbits); }

void LiveStation::receive(std::size_t source, std::span<const std::uint8_t> bytes, double now_s) {
  state_->feed(source, false).receive(bytes, now_s, state_->used());
}

void LiveStation::disconnect(std::size_t source, double now_s) {
  state_->feed(source, false).disconnect(now_s, state_->used());
}

void LiveStation::replay(std::size_t source, std::span<const std::uint8_t> rtcm, Time near) {
  Feed& feed = state_->feed(source, true);
  feed.record(state_->scratch(), rtcm, near);
}

void LiveStation::replay(std::size_t source, const PairedObservations& observations) {
  Feed& feed = state_->feed(source, true);
  feed.record(state_->scratch(), observations);
}

bool LiveStation::advance(double now_s) { return state_->advance(now_s, true); }
void LiveStation::finish(double now_s) { state_->finish(now_s); }

LiveOutput LiveStation::take() { return std::exchange(state_->output, {}); }
LiveStatus LiveStation::status() const { return state_->status(); }
const Biases& LiveStation::biases() const { return state_->biases(); }
const Validation& LiveStation::validation() const { return state_->validation(); }

std::vector<std::uint8_t> LiveStation::save() const { return state_->save(); }
std::vector<std::uint8_t> LiveStation::save_sent() const { return state_->save_sent(); }

void LiveStation::restore(std::span<const std::uint8_t> saved, std::span<const std::uint8_t> sent) {
  state_->restore(saved, sent);
}

}  // namespace sbaskit
