#include "sbaskit/grid/estimation.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/parallel.hpp"
#include "base/rows.hpp"
#include "grid/give.hpp"
#include "grid/held_out.hpp"
#include "sbaskit/grid/rolling.hpp"

namespace sbaskit {
namespace {

using detail::on_clock;
using detail::require;

// An even choice of rows that falls in step with no station or satellite.
bool is_sampled(Time time, std::size_t row, double share) {
  const double turns = (static_cast<double>(row) * (std::numbers::phi - 1)) +
                       (std::fmod(to_seconds(time), 86'400) * std::numbers::inv_pi);
  return turns - std::floor(turns) < share;
}

// One thread's estimator, and its working memory.
class Worker {
 public:
  Worker(const DelaySource& source, const Estimator& estimator, const EstimationOptions& options,
         const EstimationPlan& plan)
      : source_(&source),
        plan_(&plan),
        held_out_(source, options),
        watched_(source, {.held_out = plan.watched}),
        interval_(options.interval),
        memory_(static_cast<Time>(std::ceil(estimator.memory_s() * 1e9))),
        memory_step_(estimator.memory_step()),
        estimator_(std::make_shared<RollingEstimator>(estimator)) {}

  EstimatedEpochs run(const RowSelection& stretch) {
    const auto index = [&](Time time) {
      return static_cast<std::size_t>(std::ranges::lower_bound(plan_->times, time) -
                                      plan_->times.begin());
    };
    next_ = index(stretch.start);
    const std::size_t end = index(stretch.end);
    out_ = {.times = std::span(plan_->times).subspan(next_, end - next_)};
    estimator_->forget();

    RowSelection wider = stretch;
    if (memory_ > 0) {
      const Time earliest = std::numeric_limits<Time>::min() + memory_ + (2 * memory_step_);
      wider.start = std::max(stretch.start, earliest) - memory_;
      if (memory_step_ > 0) wider.start = detail::floor_to(wider.start, memory_step_);
      wider.step = 0;
    }
    source_->read(wider, [&](Time time, std::vector<PiercePoint>& rows) {
      const bool due = time >= stretch.start && on_clock(time, interval_);
      if (due) watched_.copy(rows, out_.watched);
      held_out_.separate(rows, held_);
      if (due) {
        while (next_ < end && plan_->times[next_] < time) estimate(plan_->times[next_], {}, {});
        estimate(time, rows, held_out_.any() ? held_ : rows);
      }
      estimator_->remember(time, rows);
    });
    while (next_ < end) estimate(plan_->times[next_], {}, {});
    return std::move(out_);
  }

 private:
  void plan_targets(Time time, EpochPoints fitted) {
    targets_.clear();
    if (next_ == plan_->times.size() || plan_->times[next_] != time) return;
    std::span<const Target> own = plan_->targets;
    if (const std::vector<std::size_t>& ends = plan_->target_ends; !ends.empty())
      own = own.first(ends[next_]).subspan(next_ == 0 ? 0 : ends[next_ - 1]);
    targets_.assign(own.begin(), own.end());
    ++next_;
    if (!plan_->footprints) return;
    detail::check_points(fitted);
    out_.footprints.emplace_back(fitted);
  }

  void estimate(Time time, EpochPoints fitted, EpochPoints candidates) {
    plan_targets(time, fitted);
    const std::size_t planned = targets_.size();
    const std::size_t first_sample = out_.samples.size();
    if (plan_->sample_share > 0 && on_clock(time, plan_->sample_interval)) {
      for (std::size_t i = 0; i < candidates.size(); ++i) {
        if (plan_->sample_share < 1 && !is_sampled(time, i, plan_->sample_share)) continue;
        targets_.push_back({.place = candidates[i].place,
                            .withheld = held_out_.any() ? -1 : static_cast<std::ptrdiff_t>(i)});
        out_.samples.push_back({.row = candidates[i]});
      }
    }
    if (targets_.empty()) return;
    estimates_.assign(targets_.size(), {});
    estimator_->estimate(time, fitted, targets_, estimates_);
    const std::span<const Estimate> own = std::span(estimates_).first(planned);
    out_.estimates.insert(out_.estimates.end(), own.begin(), own.end());
    for (std::size_t i = planned; i < targets_.size(); ++i)
      out_.samples[first_sample + i - planned].estimate = estimates_[i];
  }

  const DelaySource* source_;
  const EstimationPlan* plan_;
  detail::HeldOut held_out_, watched_;
  Time interval_, memory_, memory_step_;
  std::shared_ptr<RollingEstimator> estimator_;

  std::size_t next_ = 0;  // of the plan's times
  EstimatedEpochs out_;
  std::vector<PiercePoint> held_;
  std::vector<Target> targets_;
  std::vector<Estimate> estimates_;
};

void check(const EstimationOptions& options, const EstimationPlan& plan) {
  require(options.interval >= 0 && plan.sample_interval >= 0, "an interval must not be negative");
  require(plan.sample_share >= 0, "the share of samples must not be negative");
  require(
      std::ranges::adjacent_find(plan.times, std::greater_equal<>()) == plan.times.end() &&
          std::ranges::all_of(plan.times, [&](Time t) { return on_clock(t, options.interval); }),
      "the times must rise, and be multiples of the interval");
  require(plan.target_ends.empty() || (plan.target_ends.size() == plan.times.size() &&
                                       std::ranges::is_sorted(plan.target_ends) &&
                                       plan.target_ends.back() <= plan.targets.size()),
          "each time needs the end of its targets");
}

// Enough stretches to keep many threads busy, and none with more samples than memory can spare.
// Each reads the estimator's memory again, so with one they are fewer.
std::size_t rows_at_once(const DelaySource& source, const Estimator& estimator,
                         const EstimationOptions& options, const EstimationPlan& plan) {
  constexpr double kMostRows = 400'000, kMostSamples = 50'000;
  const double stretches = estimator.memory_s() > 0 ? 16 : 128;
  double rows = 0;
  for (const EpochSize& epoch : source.epochs())
    rows += on_clock(epoch.time, options.interval) ? static_cast<double>(epoch.rows) : 0;
  double share = std::min(plan.sample_share, 1.0);
  if (!options.held_out.empty())
    share *= static_cast<double>(options.held_out.size()) /
             static_cast<double>(source.stations().size());
  return static_cast<std::size_t>(
      std::min({kMostRows, rows / stretches, kMostSamples / std::max(share, 1e-3)}));
}

}  // namespace

void estimate_epochs(const DelaySource& source, const Estimator& estimator,
                     const EstimationOptions& options, const EstimationPlan& plan,
                     const std::function<void(EstimatedEpochs)>& take, const RunControl& control) {
  check(options, plan);
  const std::vector<RowSelection> stretches =
      source.divide({.step = options.interval}, rows_at_once(source, estimator, options, plan));
  std::string_view stage = plan.sample_share > 0 ? "Validating" : "Fitting the grid";
  if (plan.sample_share > 0 && !plan.times.empty()) stage = "Fitting the grid and validating";
  if (plan.sample_share == 0 && plan.footprints) stage = "Broadcasting";
  detail::map_in_order(
      stretches.size(), control, stage,
      [&] {
        return [&, worker = Worker(source, estimator, options, plan)](std::size_t index) mutable {
          return worker.run(stretches[index]);
        };
      },
      take);
}

}  // namespace sbaskit
