/* Implements a shard's lock with one slot for each reading thread. A reader sets its slot and then
 * checks `has_writer`; a writer sets `has_writer` and then checks the slots. So at least one of the
 * two sees the other. */
#include "common/cache/shard/shard_lock.h"

#include "common/base/macros.h"

#include <sched.h>
#include <stdalign.h>

static struct {
    alignas(64) _Atomic(struct shard_lock *) reading;
} readers[READER_SLOTS];

static atomic_uint slots_taken;
static _Thread_local unsigned
    own_slot; /* This thread's slot plus one, or 0 before the thread's first read. */

void shard_lock_acquire(struct shard_lock *lock)
{
    pthread_mutex_lock(&lock->mutex);
    atomic_store(&lock->has_writer, true);
    unsigned taken = atomic_load(&slots_taken);
    for (unsigned i = 0; i < MIN(taken, READER_SLOTS); i++) {
        while (atomic_load(&readers[i].reading) == lock)
            sched_yield();
    }
}

void shard_lock_release(struct shard_lock *lock)
{
    atomic_store_explicit(&lock->has_writer, false, memory_order_release);
    pthread_mutex_unlock(&lock->mutex);
}

bool shard_lock_try_read(struct shard_lock *lock, unsigned *slot)
{
    if (own_slot == 0)
        own_slot = atomic_fetch_add(&slots_taken, 1) + 1;
    if (own_slot > READER_SLOTS)
        return false;
    *slot = own_slot - 1;
    atomic_store(&readers[*slot].reading, lock);
    if (!atomic_load(&lock->has_writer))
        return true;
    shard_lock_end_read(*slot);
    return false;
}

void shard_lock_end_read(unsigned slot)
{
    atomic_store_explicit(&readers[slot].reading, NULL, memory_order_release);
}
