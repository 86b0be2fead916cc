#include "transmitter.h"

#include <algorithm>

namespace software_usrp {
namespace {

using Metadata = uhd::async_metadata_t;
constexpr size_t MOST_EVENTS = 1000;

} // namespace

Transmitter::Transmitter(const Settings& settings, const Tuning& tuning, Air& air)
    : settings_(settings), tuning_(tuning), air_(air), dice_(settings.seed + 1, tuning)
{
}

void Transmitter::take(Packet packet, size_t channels, Ticks now)
{
    channels_ = channels;
    if (dice_.strikes(settings_.tx_losses_per_s, packet.samples.size())) {
        ++losses;
        lost_last_ = true;
        return;
    }
    packet.arrival = now;
    if (packet.time && dice_.strikes(settings_.underflows_per_s, packet.samples.size())) {
        ++stalls;
        packet.arrival = std::max(now, *packet.time + dice_.gap(settings_.longest_gap_s));
    }
    // RFNoC finds a loss where packets enter, long before their turn, and its radio plays on.
    if (lost_last_ && settings_.rfnoc) {
        report(Metadata::EVENT_CODE_SEQ_ERROR, now, false);
    }
    packet.follows_loss = lost_last_ && !settings_.rfnoc;
    lost_last_ = false;
    queue_.push_back(std::move(packet));
}

void Transmitter::play_until(Ticks now)
{
    while (free_at_ <= now && (in_burst_ ? continue_burst() : start_burst(now))) {
    }
}

// Within a burst, no packet's time is looked at.
bool Transmitter::continue_burst()
{
    if (queue_.empty() || queue_.front().arrival > free_at_) {
        report(Metadata::EVENT_CODE_UNDERFLOW, free_at_);
        in_burst_ = false;
        drops_next_ = !settings_.rfnoc;
    } else if (queue_.front().follows_loss) {
        report(Metadata::EVENT_CODE_SEQ_ERROR_IN_BURST, free_at_);
        in_burst_ = false;
        queue_.pop_front();
    } else {
        play_next();
    }
    return true;
}

// Returns false if there is nothing to do yet.
bool Transmitter::start_burst(Ticks now)
{
    if (queue_.empty()) {
        return false;
    }
    const Packet& packet = queue_.front();
    const Ticks ready = std::max(free_at_, packet.arrival);
    const Ticks start = drops_next_ ? ready : std::max(ready, packet.time.value_or(ready));
    if (start > now) {
        return false;
    }
    free_at_ = start;
    if (drops_next_) {
        drops_next_ = false;
    } else if (packet.time && (*packet.time < ready || *packet.time % settings_.cycle_ticks)) {
        report(Metadata::EVENT_CODE_TIME_ERROR, start);
    } else if (packet.follows_loss) {
        report(Metadata::EVENT_CODE_SEQ_ERROR, start);
    } else {
        play_next();
        return true;
    }
    queue_.pop_front();
    return true;
}

void Transmitter::play_next()
{
    const Packet& packet = queue_.front();
    air_.radiate(free_at_, packet.samples);
    free_at_ += packet.samples.size() * tuning_.decimation;
    in_burst_ = !packet.ends_burst;
    if (packet.ends_burst) {
        report(Metadata::EVENT_CODE_BURST_ACK, free_at_);
    }
    queue_.pop_front();
}

void Transmitter::report(Code code, Ticks when, bool timed)
{
    for (size_t channel = 0; channel < channels_; ++channel) {
        Event event{ when, {} };
        event.metadata.channel = channel;
        event.metadata.event_code = code;
        event.metadata.has_time_spec = timed;
        event.metadata.time_spec = uhd::time_spec_t::from_ticks(when, tuning_.clock_hz);
        const auto later = [&](const Event& other) { return other.due > when; };
        events_.insert(std::find_if(events_.begin(), events_.end(), later), event);
        if (events_.size() > MOST_EVENTS) {
            events_.pop_front();
        }
    }
}

bool Transmitter::next_event(uhd::async_metadata_t& event, Ticks now)
{
    if (events_.empty() || events_.front().due > now) {
        return false;
    }
    event = events_.front().metadata;
    events_.pop_front();
    return true;
}

void Transmitter::shift(Ticks by)
{
    free_at_ += by;
    for (Packet& packet : queue_) {
        packet.arrival += by;
    }
    for (Event& event : events_) {
        event.due += by;
    }
}

} // namespace software_usrp
