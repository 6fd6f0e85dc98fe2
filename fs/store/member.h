/* The disks of an open pool: making requests of them, and what a failed request means. */
#ifndef MOLT_STORE_MEMBER_H
#define MOLT_STORE_MEMBER_H

#include "fs/store/state.h"

/* Writes that run side by side on several disks. A zeroed batch is empty. */
struct batch {
    struct batch_item {
        struct member *member;
        struct disk_op *op;
    } * items;
    size_t count, capacity;
    int failure;
};

#define HOLDERS_MAX MOLTCODEC_MAX_BLOCKS

/* Disks that have, or are to have, a copy of the journal. */
struct holders {
    int count;
    struct member *members[HOLDERS_MAX];
};

static inline bool role_is_failed(enum disk_role role)
{
    return role == ROLE_FAILED || role == ROLE_DISCARDING;
}

/* Readable, writable, counted and trusted are four things. A disk that is present is readable. */
static inline bool member_is_writable(const struct member *member)
{
    return member->present && !member->stalled && !member->row.read_only_since;
}

/* Locked. A disk that was found behind adds nothing to a stripe's safety until it is verified. */
static inline bool member_is_counted(const struct member *member)
{
    return member->present && !member->row.unverified_from;
}

/* Locked. */
static inline bool member_is_trusted(const struct member *member)
{
    return member->row.errors.read + member->row.errors.checksum < DISK_ERRORS_TOLERATED;
}

/* How long a disk may take before it counts as missing, in nanoseconds. Lock-free. */
static inline int64_t store_disk_timeout(const struct store *store)
{
    return store->disk_timeout;
}

/* Whether a request failed for want of something in this process, which is no fault of the disk. */
static inline bool failure_is_ours(int cause)
{
    return cause == -ENOMEM || cause == -EMFILE || cause == -ENFILE;
}

static inline bool failure_is_fullness(int cause)
{
    return cause == -ENOSPC || cause == -EDQUOT;
}

/* Whether a failed read leaves open if the object is sound. */
static inline bool failure_proves_nothing(int cause)
{
    return failure_is_ours(cause) || cause == -ETIMEDOUT;
}

/* Makes a member that is not part of a store yet, and has no queue. NULL: no memory. */
struct member *member_new(const char *path);
void member_free(struct member *member); /* accepts NULL */

/* Gives a member its queue, if it has none, as one of about `disk_count` disks. Does no I/O. */
int member_open(const struct store *store, struct member *member, size_t disk_count,
                struct error *error);
void member_close(struct member *member);

/* Closes a disk's files and drops its lock, so that its filesystem can be unmounted. Its requests
 * fail with -ENODEV until it is attached again. */
void member_detach(const struct store *store, struct member *member);

/* Exchanges a member's queue with that of a disk that no other thread knows. */
void member_exchange(struct member *member, struct member *other);

/* Locked, and under probe_lock. Records that a missing member is at another path. */
void member_relocate(const struct store *store, struct member *member, const char *path);

/* Turns a location as meta.db keeps it into an absolute one, and back. */
int member_path_of(const struct store *store, const char *location, char path[POOL_PATH_MAX]);
const char *member_location_of(const struct store *store, const char *path);

/* Locked. Makes it the member with the next id, which `row` has. */
int member_join(struct store *store, struct member *member, const struct disk_row *row);

/* Locked. Numbers the failure domains afresh. */
void members_index(struct store *store);

void members_free(struct store *store);

/* Takes a member's disk from it, for the caller to close or to give to another. */
struct disk *member_release(struct member *member);

/* As their namesakes in disk.h, but safe against member_release. */
struct disk_op *member_start(struct member *member, const struct disk_request *request);
int member_read_now(struct member *member, const char *name, int64_t offset, void *bytes,
                    size_t length);
bool member_is_stuck(struct member *member, int64_t patience);
struct disk_stats member_stats(struct member *member);

/* Makes one request that moves no bytes, and waits for it. */
int member_ask(struct member *member, enum disk_verb verb, const char *name,
               struct disk_result *result);

/* Reads a whole object from the medium. -EFBIG: it is larger than `most`. */
int member_read_object(struct member *member, const char *name, int64_t most,
                       struct buffer **bytes);

/* Makes an object durable as it is. */
int member_sync_object(struct member *member, const char *name);

/* Replaces a whole object, durably. */
int member_replace_object(struct member *member, const char *name, struct buffer *bytes);

/* Locked. Records that a disk is missing, and what follows from that for the pool. */
void member_went(struct store *store, struct member *member, int cause);

/* Counts a failed write, and finds out what it means: the disk is full, slow, read-only or gone. */
void member_write_failed(struct store *store, struct member *member, int cause);

void batch_add(struct batch *batch, struct member *member, const struct disk_request *request);

/* Waits until each request is over, or its disk is to be passed over. If no disk answers, they may
 * all be waking, and get disk-timeout. */
void batch_await(const struct store *store, const struct batch *batch);

/* After that, ends one request. */
int batch_outcome(const struct batch *batch, size_t index);

/* Waits for all, blames the disks that failed, and empties the batch. Returns the first failure. */
int batch_finish(struct store *store, struct batch *batch);

#endif
