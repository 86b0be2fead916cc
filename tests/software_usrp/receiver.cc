#include "receiver.h"

#include <uhd/exception.hpp>

#include <algorithm>

namespace software_usrp {
namespace {

using Metadata = uhd::rx_metadata_t;
constexpr double LINK_DELAY_S = 0.002;
constexpr double RFNOC_RESTART_S = 0.05;

} // namespace

Receiver::Receiver(const Settings& settings, const Tuning& tuning, Air& air)
    : settings_(settings), tuning_(tuning), air_(air), dice_(settings.seed + 2, tuning)
{
}

void Receiver::command(const uhd::stream_cmd_t& command, Ticks now)
{
    const bool streaming = !runs_.empty() && (runs_.back().end == NEVER || runs_.back().overflowed);
    if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) {
        if (streaming) {
            runs_.back().end = std::min(runs_.back().end, now);
            runs_.back().overflowed = false;
        }
    } else if (command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS) {
        throw uhd::not_implemented_error("the software USRP streams continuously only");
    } else if (streaming) {
        return;
    } else if (command.stream_now) {
        runs_.push_back({ now });
    } else {
        const Ticks start = command.time_spec.to_ticks(tuning_.clock_hz);
        late_command_ = start < now || start % settings_.cycle_ticks;
        if (!late_command_) {
            runs_.push_back({ start });
        }
    }
}

void Receiver::run_until(Ticks now)
{
    if (runs_.empty()) {
        air_.forget(-NEVER, now);
        return;
    }
    Run& run = runs_.back();
    const Ticks full_at = run.next + settings_.recv_frames * PACKET_SAMPLES * tuning_.decimation;
    if (run.end == NEVER && now > full_at) {
        run.end = full_at;
        run.overflowed = true;
    }
    air_.forget(-NEVER, std::min(now, runs_.front().next));
    if (run.end < now) {
        air_.forget(run.end, now);
    }
}

// The stream starts again on any tick, and so between the old samples' instants.
void Receiver::overflow(Ticks now)
{
    ++overflows;
    Ticks start = now + (settings_.rfnoc ? tuning_.ticks(RFNOC_RESTART_S) : 0);
    runs_.front() = { start - start % settings_.cycle_ticks };
}

bool Receiver::next(Fragment& fragment, size_t room, Ticks now)
{
    const auto fail = [&](Metadata::error_code_t code) {
        fragment.metadata.error_code = code;
        return true;
    };
    if (late_command_) {
        late_command_ = false;
        return fail(Metadata::ERROR_CODE_LATE_COMMAND);
    }
    while (!runs_.empty() && runs_.front().next + tuning_.decimation > runs_.front().end) {
        left_in_packet_ = 0;
        if (runs_.front().overflowed) {
            overflow(now);
            return fail(Metadata::ERROR_CODE_OVERFLOW);
        }
        runs_.pop_front();
    }
    if (runs_.empty()) {
        return false;
    }
    Run& run = runs_.front();
    const size_t left_in_run = run.end == NEVER ? NEVER : (run.end - run.next) / tuning_.decimation;
    if (left_in_packet_ == 0) {
        const size_t count = std::min(PACKET_SAMPLES, left_in_run);
        const Ticks end = run.next + count * tuning_.decimation;
        if (end + tuning_.ticks(LINK_DELAY_S) > now) {
            return false;
        }
        if (run.end == NEVER && dice_.strikes(settings_.overflows_per_s, count)) {
            overflow(now + dice_.gap(settings_.longest_gap_s));
            return fail(Metadata::ERROR_CODE_OVERFLOW);
        }
        if (dice_.strikes(settings_.rx_losses_per_s, count)) {
            ++losses;
            run.next = end;
            fragment.metadata.out_of_sequence = true;
            return fail(Metadata::ERROR_CODE_OVERFLOW);
        }
        left_in_packet_ = count;
    }
    fragment.start = run.next;
    fragment.count = std::min({ room, left_in_packet_, left_in_run });
    left_in_packet_ -= fragment.count;
    run.next += fragment.count * tuning_.decimation;
    fragment.metadata.has_time_spec = true;
    fragment.metadata.time_spec = uhd::time_spec_t::from_ticks(fragment.start, tuning_.clock_hz);
    fragment.metadata.more_fragments = left_in_packet_ > 0;
    return true;
}

void Receiver::shift(Ticks by)
{
    for (Run& run : runs_) {
        run.next += by;
        run.end += run.end == NEVER ? 0 : by;
    }
}

} // namespace software_usrp
