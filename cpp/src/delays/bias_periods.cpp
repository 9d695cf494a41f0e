#include "delays/bias_periods.hpp"

#include <algorithm>
#include <cmath>

#include "base/robust.hpp"
#include "base/rows.hpp"
#include "delays/bias_steps.hpp"

namespace sbaskit::detail {
namespace {

constexpr double kLeastWanderM = 0.25, kWanderScatters = 2.5;
constexpr std::size_t kLeastHours = 3;
// More than this is a fault, which screening must see whole.
constexpr double kMostWanderM = 2.5, kMostHourlyChangeM = 1;
// Temperature takes hours to move a bias by its whole range.
constexpr double kLeastStepM = 0.08;
// Each takes 48 unknowns a day.
constexpr std::size_t kMostWandering = 40;

void add_periods(const BiasKey& key, const std::string& id, std::span<const Time> breaks,
                 const BiasSamples& samples, const GivenBiases& given,
                 std::vector<BiasPeriod>& periods) {
  std::set<Time> starts(breaks.begin(), breaks.end());
  for (const Time time : given.changes(key, id)) {
    if (std::ranges::none_of(breaks,
                             [&](Time each) { return std::abs(each - time) < kLeastPeriod; }))
      starts.insert(time);
  }
  std::erase_if(starts, [&](Time time) { return time <= samples.start || time > samples.end; });
  starts.insert(BiasKey::kAlways);
  for (auto start = starts.begin(); start != starts.end(); ++start) {
    const Time first = std::max(*start, samples.start);
    const Time last = std::next(start) == starts.end() ? samples.end : *std::next(start);
    const Time inside = first + std::min((last - first) / 2, kLeastPeriod);
    auto found = given.find(starts.size() == 1 ? key : key.from(inside), id);
    // A value from before a break, or an average across one, is not that of this period.
    const auto parts = [&](Time time) {
      return time > samples.start && time <= samples.end &&
             (time <= first ? found->start < time - kLeastPeriod
                            : found->end > time + kLeastPeriod);
    };
    if (found && std::ranges::any_of(breaks, parts)) found.reset();
    periods.push_back({key.from(*start), std::move(found)});
  }
}

// The largest misfit, if a run of hours shows a wandering bias, or else 0.
double wander_m(std::span<const HourMisfit* const> hours) {
  const auto offset_m = [](const HourMisfit* hour) { return hour->right / hour->normal; };
  for (std::size_t i = 0; i < hours.size(); ++i) {
    if (std::abs(offset_m(hours[i])) > kMostWanderM ||
        (i > 0 && std::abs(offset_m(hours[i]) - offset_m(hours[i - 1])) > kMostHourlyChangeM))
      return 0;
  }
  bool shown = false;
  double largest_m = 0, sum_m = 0, normal = 0, right = 0;
  std::size_t run = 0;
  for (const HourMisfit* hour : hours) {
    const double own_m = offset_m(hour);
    const bool far = std::abs(own_m) > std::max(kLeastWanderM, kWanderScatters * hour->scatter_m);
    if (!far || own_m * sum_m < 0) {
      run = 0;
      sum_m = normal = right = 0;
    }
    if (!far) continue;
    // A bias is the same at every elevation. This is its estimate beside a free vertical delay.
    normal += hour->normal - (square(hour->factors) / hour->weight);
    right += hour->right - (hour->factors * hour->residuals / hour->weight);
    sum_m += own_m;
    const double mean_m = sum_m / static_cast<double>(++run);
    shown = shown || (run >= kLeastHours && right / normal / mean_m > 0.5);
    largest_m = std::max(largest_m, std::abs(own_m));
  }
  return shown ? largest_m : 0;
}

}  // namespace

std::vector<BiasPeriod> periods_of(const BiasSamples& samples, const GivenBiases& given,
                                   const BiasBreaks& breaks) {
  std::vector<BiasPeriod> periods;
  for (const BiasKey& key : samples.keys) {
    const std::string id = key.id(samples.rows.stations());
    const auto own = key.kind == BiasKind::kReceiver ? breaks.find(id) : breaks.end();
    add_periods(key, id, own == breaks.end() ? std::span<const Time>() : own->second, samples,
                given, periods);
  }
  return periods;
}

std::vector<BiasPeriod> with_wandering(std::span<const BiasPeriod> periods,
                                       const Wandering& wandering, const BiasSamples& samples) {
  std::vector<BiasPeriod> finer;
  for (std::size_t i = 0; i < periods.size(); ++i) {
    finer.push_back(periods[i]);
    if (!wandering.contains(i)) continue;
    const BiasKey& key = periods[i].key;
    const bool is_last = i + 1 == periods.size() || periods[i + 1].key.start == BiasKey::kAlways;
    const Time end = is_last ? samples.end : periods[i + 1].key.start;
    for (Time time =
             floor_to(std::max(key.start, samples.start), kWanderingPeriod) + kWanderingPeriod;
         time < end; time += kWanderingPeriod)
      finer.push_back(
          {.key = key.from(time), .step_m = std::max(wandering.at(i) / 4, kLeastStepM)});
  }
  return finer;
}

Wandering find_wandering(std::span<const HourMisfit> misfits) {
  std::map<std::size_t, std::vector<const HourMisfit*>> by_bias;
  for (const HourMisfit& hour : misfits) by_bias[hour.bias].push_back(&hour);
  std::vector<std::pair<double, std::size_t>> found;
  for (const auto& [bias, hours] : by_bias) {
    if (const double size_m = wander_m(hours); size_m > 0) found.emplace_back(-size_m, bias);
  }
  std::ranges::sort(found);
  found.resize(std::min(found.size(), kMostWandering));
  Wandering wandering;
  for (const auto& [size_m, bias] : found) wandering[bias] = -size_m;
  return wandering;
}

}  // namespace sbaskit::detail
