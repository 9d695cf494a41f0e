#include "sbaskit/delays/recursive_biases.hpp"

#include <algorithm>
#include <cmath>
#include <future>
#include <utility>

#include "delays/bias_update.hpp"
#include "delays/regions.hpp"

namespace sbaskit {
namespace {

using detail::BiasEstimate;
using detail::require;

constexpr std::string_view kBiasFormat = "sbaskit-recursive-biases";

// Several times what a solution takes, so that a live station never waits for it.
Time lag_for(std::size_t biases) {
  return kSecond * static_cast<Time>(std::min(std::pow(biases, 3) / 2e8, 240.0));
}

}  // namespace

class RecursiveBiases::State {
 public:
  State(std::vector<std::string> stations, GivenBiases given)
      : stations_(std::move(stations)), given_(std::move(given)) {}

  bool push(Time time, EpochPoints rows, const Orbits& orbits) {
    require(time > last_, "an epoch must be later than the one before");
    for (const PiercePoint& row : rows) {
      require(row.time == time, "the rows must be of one epoch");
      require(row.station >= 0 && row.station < std::ssize(stations_),
              "a station index is out of range");
    }
    last_ = time;
    for (const PiercePoint& row : rows) {
      if (clock_.takes(row)) news_.samples.push_back(row);
    }
    if (!taken_ && !news_.samples.empty()) {
      news_.group_delays_s = orbits.group_delays_s();
      due_ = time + lag_for(std::max(estimate.biases().all().size(), stations_.size()));
      launch(taken_.emplace(std::exchange(news_, {})));
    }
    if (!taken_ || time < due_) return false;
    next_.wait();
    taken_.reset();
    estimate = next_.get();
    return true;
  }

  void restart(std::int32_t station) {
    std::erase_if(news_.samples, [&](const PiercePoint& row) { return row.station == station; });
    news_.restarts.insert(station);
  }

  [[nodiscard]] bool is_restarting(std::int32_t station) const {
    return news_.restarts.contains(station) || (taken_ && taken_->restarts.contains(station));
  }

  [[nodiscard]] std::unique_ptr<State> fresh() const {
    return std::make_unique<State>(stations_, given_);
  }

  // A solution that is under way is saved as its inputs.
  void keep(detail::Archive& archive) {
    archive.expect(stations_, "the state was saved with other stations");
    archive(estimate, clock_, news_, taken_, last_, due_);
    if (archive.restoring() && taken_) launch(*taken_);
  }

  BiasEstimate estimate;

 private:
  // Until it is done, nothing that it reads changes.
  void launch(const detail::BiasNews& news) {
    next_ = std::async(due_ > last_ ? std::launch::async : std::launch::deferred, [this, &news] {
      BiasEstimate next = estimate;
      next.update(news, given_, stations_);
      return next;
    });
  }

  std::vector<std::string> stations_;
  GivenBiases given_;
  detail::SampleClock clock_;
  detail::BiasNews news_;
  std::optional<detail::BiasNews> taken_;  // by the solution that is under way
  Time last_ = std::numeric_limits<Time>::min(), due_ = 0;
  std::future<BiasEstimate> next_;  // last, so that it ends first
};

RecursiveBiases::RecursiveBiases(std::vector<std::string> stations, GivenBiases given)
    : state_(std::make_unique<State>(std::move(stations), std::move(given))) {}
RecursiveBiases::RecursiveBiases(RecursiveBiases&&) noexcept = default;
RecursiveBiases& RecursiveBiases::operator=(RecursiveBiases&&) noexcept = default;
RecursiveBiases::~RecursiveBiases() = default;

bool RecursiveBiases::push(Time time, EpochPoints rows, const Orbits& orbits) {
  return state_->push(time, rows, orbits);
}

void RecursiveBiases::restart(std::int32_t station) { state_->restart(station); }

const Biases& RecursiveBiases::biases() const { return state_->estimate.biases(); }

bool RecursiveBiases::covers(const PiercePoint& row) const {
  return biases().find(BiasKey::of(BiasKind::kSatellite, row)) != Biases::kNone &&
         biases().find(BiasKey::of(BiasKind::kReceiver, row)) != Biases::kNone &&
         !state_->is_restarting(row.station);
}

std::vector<std::uint8_t> RecursiveBiases::save() const {
  detail::Archive archive(kBiasFormat, 1);
  archive(*state_);
  return archive.finish();
}

void RecursiveBiases::restore(std::span<const std::uint8_t> saved) {
  std::unique_ptr<State> restored = state_->fresh();
  detail::Archive(kBiasFormat, 1, saved)(*restored);
  state_ = std::move(restored);
}

}  // namespace sbaskit
