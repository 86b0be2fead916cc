#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace scefm {

// Calls job(worker, item) for each item. No two calls with one `worker` run at once.
template <class Job>
void parallel_for(int workers, int items, const Job& job)
{
    std::atomic<int> next{ 0 };
    const auto drain = [&](int worker) {
        for (int item = next++; item < items; item = next++) {
            job(worker, item);
        }
    };
    std::vector<std::future<void>> helpers;
    for (int worker = 1; worker < std::min(workers, items); ++worker) {
        helpers.push_back(std::async(std::launch::async, drain, worker));
    }
    drain(0);
    for (auto& helper : helpers) {
        helper.get();
    }
}

} // namespace scefm
