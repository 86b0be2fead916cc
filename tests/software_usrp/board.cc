#include "board.h"

#include <thread>

namespace software_usrp {

using Seconds = std::chrono::duration<double>;
constexpr Seconds POLL(0.002);

Board::Board(Settings given, double clock_hz)
    : settings(std::move(given)),
      tuning{ clock_hz, 16, 1e9 },
      air(settings, tuning),
      transmitter(settings, tuning, air),
      receiver(settings, tuning, air)
{
}

Ticks Board::ticks_now() const
{
    return ticks_at_anchor_ + tuning.ticks(Seconds(Wall::now() - anchor_).count());
}

bool Board::within(double timeout_s, const std::function<bool(Ticks)>& attempt)
{
    const auto deadline = Wall::now() + Seconds(timeout_s);
    while (!with(attempt)) {
        if (Wall::now() >= deadline) {
            return false;
        }
        std::this_thread::sleep_for(POLL);
    }
    return true;
}

bool Board::next_event(uhd::async_metadata_t& event, double timeout_s)
{
    with([&](Ticks) { waiting_.push_back(&event); });
    const bool came = within(timeout_s, [&](Ticks now) {
        return waiting_.front() == &event && transmitter.next_event(event, now);
    });
    with([&](Ticks) { waiting_.remove(&event); });
    return came;
}

void Board::set_time(double seconds)
{
    with([&](Ticks now) {
        const Ticks by = tuning.ticks(seconds) - now;
        ticks_at_anchor_ += by;
        transmitter.shift(by);
        receiver.shift(by);
        air.clear();
    });
}

void Board::set_clock(double clock_hz, double rate_hz)
{
    with([&](Ticks now) {
        anchor_ = Wall::now();
        ticks_at_anchor_ = now;
        tuning.clock_hz = clock_hz;
        tuning.decimation = std::max(1LL, std::llround(clock_hz / rate_hz));
    });
}

} // namespace software_usrp
