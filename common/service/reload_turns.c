/* Begins a reload from a timer, so that none ends inside the call that asked for it. */
#include "common/service/reload_turns.h"

uint64_t reload_turns_request(struct reload_turns *turns)
{
    turns->is_wanted_again = turns->is_busy;
    if (turns->is_busy)
        return turns->started + 1;
    turns->is_busy = true;
    timer_fire_soon(&turns->begin);
    return ++turns->started;
}
