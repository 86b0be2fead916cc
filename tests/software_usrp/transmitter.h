// The transmit queue and the FPGA that plays it, whatever the host is doing, and their events.
#pragma once

#include "air.h"

#include <uhd/types/metadata.hpp>

#include <optional>

namespace software_usrp {

struct Packet {
    std::vector<Sample> samples; // The sum of the channels, which share the echoes.
    std::optional<Ticks> time;
    bool ends_burst;
    Ticks arrival = 0;
    bool follows_loss = false;
};

class Transmitter
{
public:
    Transmitter(const Settings& settings, const Tuning& tuning, Air& air);

    bool has_room() const { return queue_.size() < settings_.send_frames; }
    size_t queued() const { return queue_.size(); }
    void take(Packet packet, size_t channels, Ticks now);
    void play_until(Ticks now);
    bool next_event(uhd::async_metadata_t& event, Ticks now);
    // The clock was set. Packets keep the times that they were given.
    void shift(Ticks by);

    size_t stalls = 0, losses = 0;

private:
    using Code = uhd::async_metadata_t::event_code_t;
    struct Event {
        Ticks due;
        uhd::async_metadata_t metadata;
    };

    bool continue_burst();
    bool start_burst(Ticks now);
    void play_next();
    void report(Code code, Ticks when, bool timed = true);

    const Settings& settings_;
    const Tuning& tuning_;
    Air& air_;
    Dice dice_;
    std::deque<Packet> queue_;
    std::deque<Event> events_;
    size_t channels_ = 1;
    Ticks free_at_ = 0;
    bool in_burst_ = false, drops_next_ = false, lost_last_ = false;
};

} // namespace software_usrp
