/* The store: a pool's bytes and metadata, kept safe on its disks. This header is what files need
 * of it; admin.h is for commands, and jobs.h for background work.
 *
 * One lock, the store lock, guards meta.db and the store's memory. Whatever is done in one hold of
 * it lands in one commit. Functions run without it unless they say "Locked". Never call one that
 * takes it while holding it. It is never held across disk I/O, other than meta.db's own
 * (invariant 9). */
#ifndef MOLT_STORE_STORE_H
#define MOLT_STORE_STORE_H

#include "fs/disk/disk.h"
#include "meta/base/clock.h"
#include "meta/pool.h"

#define STORE_WRITE_MAX MIB /* bytes for one store_lock_write */

struct store;

enum store_access {
    STORE_READ_WRITE, /* refused when too many disks are gone; may turn out read-only */
    STORE_READ_ONLY,  /* writes nothing to the disks, and opens wherever the metadata survives */
    STORE_ADMIN,      /* for commands: as read-write, but opens wherever the metadata survives */
};

struct store_options {
    const char *root; /* the pool's directory, absolute. The caller keeps other processes out */
    enum store_access access;
    bool manual;        /* start no threads: time-driven work happens only in store_tick */
    struct clock clock; /* zeroed: the system's */
    /* If given, meta.db is rebuilt from these disks, taken over from any other host. */
    const char *const *recover;
    size_t recover_count;
    bool accept_loss; /* recover even if the journal lacks commits that were acknowledged */
    /* Told of each event, with the store lock held, so it must not block. May be NULL. */
    void (*on_event)(void *context, const char *program, const char *kind, const char *subject,
                     const char *detail);
    void *event_context;
    /* The seams for tests. */
    struct disk_options disks; /* only wrap and context are used */
    const char *vfs;
};

/* Part of a data block. */
struct block_range {
    int64_t block, offset, length;
};

/* In bytes of file data, under the code that new data gets. */
struct store_space {
    int64_t total, available;
    bool full;              /* it refuses new names, or has next to no room for data */
    int disks_wanted;       /* if so, in new domains, to end that. 0: names would fill those too */
    int64_t database_lacks; /* if so, the bytes that the filesystem of meta.db is short of */
};

/* Opens a pool and brings meta.db up to date from the journal.
 * -EBUSY: its disks are in use. -ENXIO: too many are missing, and waiting may help. */
int store_open(const struct store_options *options, struct store **store, struct error *error);

/* Seals and commits everything, and frees the store even if that fails. */
int store_close(struct store *store);

/* Takes the lock, to read. */
void store_lock(struct store *store);

enum store_change {
    STORE_KEEP,  /* the change frees space or needs next to none: allowed on a full pool */
    STORE_ALTER, /* it may add a little: allowed on a full pool, until that adds up */
    STORE_GROW,  /* it adds rows, so a full pool refuses it */
};

/* Takes the lock, to change metadata, waiting out a commit. Holds it only if it returns 0.
 * -EROFS, -ENOSPC or -EIO otherwise. A change that fails halfway leaves meta.db failed and is
 * never committed, so refuse a request before changing anything for it. */
int store_lock_change(struct store *store, enum store_change change);

/* As store_lock_change, and reserves memory and disk space for appending `length` bytes, at most
 * STORE_WRITE_MAX, before unlocking. May wait for the disks or the collector. */
int store_lock_write(struct store *store, size_t length);

void store_unlock(struct store *store);

/* Locked. The writing connection. */
struct meta *store_meta(struct store *store);

/* Locked, by store_lock_write. Appends as many of the bytes as fit one block, at least one, and
 * says where they went; the caller adds the extent before unlocking. Bytes of one `stream` (an
 * inode, say) get blocks of their own; those of stream 0 share. */
int store_append(struct store *store, int64_t stream, const void *bytes, size_t length,
                 struct block_range *range);

/* Locked. Lets other streams have the rest of this one's block. */
void store_stream_end(struct store *store, int64_t stream);

/* Reads verified bytes, decoding around damage. Only a sequential reader passes `waited`. It is
 * set, and never cleared, if they came from a disk rather than a cache, so that reading ahead would
 * pay. -ESTALE: the collector has moved them since the extent was read; look it up again. */
int store_read(struct store *store, struct block_range range, void *bytes, bool *waited)
    __attribute__((nonnull(3)));

/* Starts fetching a whole block for store_read, and does not wait. False: the cache has no room. */
bool store_read_ahead(struct store *store, int64_t block);

/* How many blocks one sequential reader should keep fetched ahead of itself. */
int store_read_ahead_depth(struct store *store);

/* Makes every change so far durable, with full redundancy (invariant 1). */
int store_commit(struct store *store);

/* Commits, with fewer copies if disks are out. Says whether changes to files are still only in
 * memory, for want of room or of any disk, so that a later try may save them. */
bool store_commit_must_wait(struct store *store);

/* As store_commit, and first seals the open blocks, so that the views show all data. Those that
 * have no room stay in the journal, where they are as safe, and that is no error. */
int store_sync(struct store *store);

/* Locked. Whether there are such blocks. */
bool store_lacks_room_to_seal(const struct store *store);

/* Lets a layer that caches changes write them to meta.db just before each commit. `flush` runs
 * with the lock held. It may be NULL. A cached change must be announced with store_touch. */
void store_on_commit(struct store *store, int (*flush)(void *context), void *context);

/* Locked, for a change. Says that there is something to commit. */
void store_touch(struct store *store);

/* Does what is due: probes the disks, commits, and takes a snapshot. */
int store_tick(struct store *store);

/* Says that a user's request is being served, so that background work yields. Lock-free. */
void store_note_foreground(struct store *store);

struct store_space store_space(struct store *store);

/* Locked. Whether changes are refused at present. */
bool store_is_read_only(const struct store *store);

/* These never change, and need no lock. */
int64_t store_block_size(const struct store *store);
struct pool_id store_id(const struct store *store);
struct clock store_clock(const struct store *store);

#endif
