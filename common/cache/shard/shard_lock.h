/* Provides the reader-writer lock of a shard. A reader writes only to a cache line of its own.
 *
 * Cores that share an ordinary lock also share its cache line, and moving that line between them
 * costs several times as much as a look-up. So each thread has a slot of its own, where it notes
 * which lock it is reading under. A writer announces itself, and waits until no slot names its
 * lock. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

enum {
    /* A thread never gives its slot back. Any further threads take the write lock to read. */
    READER_SLOTS = 72
};

struct shard_lock {
    atomic_bool has_writer;
    pthread_mutex_t mutex;
};

#define SHARD_LOCK_INITIAL ((struct shard_lock){.mutex = PTHREAD_MUTEX_INITIALIZER})

/* For writing. */
void shard_lock_acquire(struct shard_lock *lock);
void shard_lock_release(struct shard_lock *lock);

/* Never waits. If it returns true, the thread may read until it passes `slot` to
 * shard_lock_end_read(). Writers spin meanwhile, so the reading must be brief. If it returns false,
 * take the write lock instead. */
bool shard_lock_try_read(struct shard_lock *lock, unsigned *slot);
void shard_lock_end_read(unsigned slot);
