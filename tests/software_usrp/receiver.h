// Stream commands, and the packets that wait for the host.
#pragma once

#include "air.h"

#include <uhd/types/metadata.hpp>
#include <uhd/types/stream_cmd.hpp>

namespace software_usrp {

class Receiver
{
public:
    // Some samples of one packet, or an error.
    struct Fragment {
        Ticks start;
        size_t count;
        uhd::rx_metadata_t metadata;
    };

    Receiver(const Settings& settings, const Tuning& tuning, Air& air);

    void command(const uhd::stream_cmd_t& command, Ticks now);
    void run_until(Ticks now);
    // Returns false if nothing has reached the host yet.
    bool next(Fragment& fragment, size_t room, Ticks now);
    void shift(Ticks by);

    size_t overflows = 0, losses = 0;

private:
    // Samples with no gap among them. After a stop, some may still be on their way.
    struct Run {
        Ticks next;
        Ticks end = NEVER;
        bool overflowed = false;
    };

    void overflow(Ticks now);

    const Settings& settings_;
    const Tuning& tuning_;
    Air& air_;
    Dice dice_;
    std::deque<Run> runs_;
    size_t left_in_packet_ = 0;
    bool late_command_ = false;
};

} // namespace software_usrp
