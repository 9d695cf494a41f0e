#include "base/parallel.hpp"

#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>

#include "base/require.hpp"

namespace sbaskit::detail {
namespace {

class Loop {
 public:
  Loop(std::size_t count, std::size_t lead, const std::atomic<bool>* cancel)
      : count_(count), lead_(lead), done_(count), before_(thread_watch()) {
    if (cancel != nullptr) thread_watch().cancel = cancel;
  }
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;

  ~Loop() {
    {
      const std::scoped_lock lock(mutex_);
      stop_ = true;
    }
    changed_.notify_all();
    for (std::thread& helper : helpers_) helper.join();
    thread_watch() = before_;
  }

  void add_helper(const std::function<Step()>& make_worker) {
    helpers_.emplace_back([this, &make_worker, cancel = thread_watch().cancel] {
      thread_watch() = {.stop = &stop_, .cancel = cancel};
      try {
        help(make_worker());
      } catch (...) {
        const std::scoped_lock lock(mutex_);
        if (!failure_) failure_ = std::current_exception();
        changed_.notify_all();
      }
    });
  }

  // Works, or else waits, until that index is done.
  void reach(std::size_t index, const Step& worker) {
    std::unique_lock lock(mutex_);
    finished_ = index;
    changed_.notify_all();
    while (!failure_ && !done_[index]) {
      if (has_room()) {
        work(lock, worker);
        continue;
      }
      changed_.wait_for(lock, std::chrono::milliseconds(50));
      lock.unlock();
      checkpoint();
      lock.lock();
    }
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  [[nodiscard]] bool has_room() const { return next_ < std::min(count_, finished_ + lead_); }

  void work(std::unique_lock<std::mutex>& lock, const Step& worker) {
    const std::size_t index = next_++;
    lock.unlock();
    checkpoint();
    worker(index);
    lock.lock();
    done_[index] = true;
    changed_.notify_all();
  }

  void help(const Step& worker) {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [&] { return stop_ || next_ == count_ || has_room(); });
      if (stop_ || next_ == count_) return;
      work(lock, worker);
    }
  }

  std::size_t count_, lead_;
  std::size_t next_ = 0, finished_ = 0;
  std::vector<bool> done_;
  Watch before_;
  std::atomic<bool> stop_ = false;
  std::exception_ptr failure_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<std::thread> helpers_;
};

}  // namespace

void share_loop(std::size_t count, std::size_t lead, const RunControl& control,
                std::string_view stage, const std::function<Step()>& make_worker,
                const Step& finish) {
  require(control.threads >= 1, "threads must be 1 or more");
  const auto report = [&](std::size_t done) {
    if (control.progress && !stage.empty()) control.progress(stage, done, count);
  };
  Loop loop(count, lead, control.cancel);
  for (std::size_t t = 1; t < std::min(control.threads, count); ++t) loop.add_helper(make_worker);
  const Step worker = make_worker();
  for (std::size_t i = 0; i < count; ++i) {
    report(i);
    loop.reach(i, worker);
    finish(i);
  }
  report(count);
}

}  // namespace sbaskit::detail
