// The clock, and the parts that follow it. No thread runs: each call plays them up to now.
#pragma once

#include "receiver.h"
#include "transmitter.h"

#include <chrono>
#include <functional>
#include <list>
#include <mutex>

namespace software_usrp {

class Board
{
public:
    Board(Settings settings, double clock_hz);

    // Calls `action(now)` with the board to itself and up to date.
    template <typename Action>
    auto with(Action action)
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        const Ticks now = ticks_now();
        transmitter.play_until(now);
        receiver.run_until(now);
        return action(now);
    }

    // The same, until `attempt` succeeds or the time is up.
    bool within(double timeout_s, const std::function<bool(Ticks)>& attempt);

    // Threads that wait for an event get one in turn.
    bool next_event(uhd::async_metadata_t& event, double timeout_s);

    void set_time(double seconds);
    // The count of ticks runs on, so the time in seconds jumps.
    void set_clock(double clock_hz, double rate_hz);

    const Settings settings;
    Tuning tuning;
    Air air;
    Transmitter transmitter;
    Receiver receiver;

private:
    using Wall = std::chrono::steady_clock;

    Ticks ticks_now() const;

    std::mutex mutex_;
    std::list<const void*> waiting_;
    Wall::time_point anchor_ = Wall::now();
    Ticks ticks_at_anchor_ = 0;
};

} // namespace software_usrp
