#include <algorithm>

#include "base/archive.hpp"
#include "base/require.hpp"
#include "base/rows.hpp"
#include "delays/screening_rules.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {

using detail::kSampleSpacing;

constexpr std::string_view kScreenFormat = "sbaskit-screen";

class CausalScreen::State {
 public:
  std::span<const Verdict> push(EpochPoints rows, const Biases& biases) {
    if (rows.empty()) return {};
    const Time time = rows[0].time;
    detail::require(time > last_, "an epoch must be later than the one before");
    for (Biases::Finder finder(biases); const PiercePoint& row : rows) {
      detail::require(row.time == time, "the rows must be of one epoch");
      static_cast<void>(finder.of(row));
    }
    const Time span = detail::floor_to(time, kSampleSpacing);
    const bool renew = span > std::exchange(last_, time);
    for (const PiercePoint& row : rows) {
      if (clock_.takes(row)) samples_.push_back(row);
    }
    if (renew) slide(span, biases);
    if (yardstick_) yardstick_->judge(rows, biases, false, scratch_, verdicts_);
    condemn_stations(rows);
    return verdicts_;
  }

  void keep(detail::Archive& archive) { archive(last_, clock_, samples_, fitted_, spans_, hour_); }

  void fit_yardstick(const Biases& biases) {
    if (spans_.empty()) return;
    const EpochPoints samples = EpochPoints(samples_).first(fitted_);
    const Time span = spans_.back().start;
    std::vector<Eigen::Vector3d> directions;
    detail::add_directions(samples, directions);
    const detail::Regions regions(directions);
    regions.split(samples, biases, biases.values_m(), span, scratch_);
    yardstick_.emplace(regions, span, scratch_.regions, detail::samples_per_independent_value(0));
  }

 private:
  struct Tally {
    std::size_t rows = 0, bad = 0;
    void keep(auto& archive) { archive(rows, bad); }
  };
  struct Span {
    Time start = 0;
    std::vector<Tally> stations;
    void keep(auto& archive) { archive(start, stations); }
  };

  // The yardstick is made anew at each sample, from those of the last hour.
  void slide(Time span, const Biases& biases) {
    const Time oldest = span + kSampleSpacing - constants::kHour;
    std::erase_if(samples_, [&](const PiercePoint& row) { return row.time < oldest; });
    std::erase_if(spans_, [&](const Span& each) { return each.start < oldest; });
    spans_.push_back({span});
    std::ranges::fill(hour_, Tally());
    for (const Span& each : spans_) {
      for (std::size_t i = 0; i < each.stations.size(); ++i) {
        hour_[i].rows += each.stations[i].rows;
        hour_[i].bad += each.stations[i].bad;
      }
    }
    fitted_ = samples_.size();
    fit_yardstick(biases);
  }

  void condemn_stations(EpochPoints rows) {
    for (std::vector<Tally>* tallies : {&hour_, &spans_.back().stations}) {
      for (std::size_t i = 0; i < rows.size(); ++i) {
        const auto station = static_cast<std::size_t>(rows[i].station);
        if (station >= tallies->size()) tallies->resize(station + 1);
        ++(*tallies)[station].rows;
        (*tallies)[station].bad += static_cast<std::size_t>(verdicts_[i] != Verdict::kGood);
      }
    }
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const Tally& own = hour_[static_cast<std::size_t>(rows[i].station)];
      if (verdicts_[i] == Verdict::kGood && detail::is_mostly_bad(own.bad, own.rows))
        verdicts_[i] = Verdict::kFaultyStation;
    }
  }

  Time last_ = std::numeric_limits<Time>::min();
  detail::SampleClock clock_;
  std::vector<PiercePoint> samples_;
  std::size_t fitted_ = 0;  // those that the yardstick was made from
  std::vector<Span> spans_;
  std::vector<Tally> hour_;  // by station, over all the spans
  std::optional<detail::Yardstick> yardstick_;
  detail::Regions::Split scratch_;
  std::vector<Verdict> verdicts_;
};

CausalScreen::CausalScreen() : state_(std::make_unique<State>()) {}
CausalScreen::CausalScreen(CausalScreen&&) noexcept = default;
CausalScreen& CausalScreen::operator=(CausalScreen&&) noexcept = default;
CausalScreen::~CausalScreen() = default;

std::span<const Verdict> CausalScreen::push(EpochPoints rows, const Biases& biases) {
  return state_->push(rows, biases);
}

void CausalScreen::refit(const Biases& biases) { state_->fit_yardstick(biases); }

std::vector<std::uint8_t> CausalScreen::save() const {
  detail::Archive archive(kScreenFormat, 1);
  archive(*state_);
  return archive.finish();
}

void CausalScreen::restore(std::span<const std::uint8_t> saved, const Biases& biases) {
  auto restored = std::make_unique<State>();
  detail::Archive(kScreenFormat, 1, saved)(*restored);
  restored->fit_yardstick(biases);
  state_ = std::move(restored);
}

}  // namespace sbaskit
