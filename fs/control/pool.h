/* An open pool: its lock, its store, its files, its background work and its control socket.
 *
 * One process at a time has a pool open. Fork before pool_open: it starts threads. */
#ifndef MOLT_CONTROL_POOL_H
#define MOLT_CONTROL_POOL_H

#include "fs/adapt/adapt.h"
#include "fs/store/store.h"

struct fs;
struct pool;

struct pool_options {
    /* With store.manual no thread starts, for background work either. If store.on_event is NULL,
     * the program named by the setting `on-event` is run for each event. */
    struct store_options store;
    /* Told once, with a sentence, if pool_open has to wait for another process. May be NULL. */
    void (*on_wait)(void *context, const char *text);
    void *wait_context;
};

/* Locks the pool's directory, then opens its store, its files and its background work.
 * Waits for a daemon that has been unmounted and is finishing, or for a running command.
 * -EBUSY: it is mounted, or its disks are in use. -ENOENT: the directory is no pool.
 * -ENXIO: too many disks are missing, and waiting may help. */
int pool_open(const struct pool_options *options, struct pool **pool, struct error *error);

/* These last as long as the pool. */
struct fs *pool_fs(struct pool *pool);
struct store *pool_store(struct pool *pool);
struct adapt *pool_adapt(struct pool *pool);
const char *pool_root(const struct pool *pool);
const char *pool_mountpoint(const struct pool *pool); /* NULL unless it is being served */

/* Commands that change the pool take turns, so that none undoes another's change. */
void pool_turn_take(struct pool *pool);
void pool_turn_end(struct pool *pool);

/* Starts answering commands on the pool's socket, until pool_close. Call it once, when the mount
 * exists. `is_mounted` says whether the kernel still has the mount: it is called from any thread,
 * must not block, and must stay callable until pool_close returns. Once it says no, clients are
 * told to wait for the lock instead. */
int pool_serve(struct pool *pool, const char *mountpoint, bool (*is_mounted)(void *context),
               void *context, struct error *error);

/* Once the mount has gone. Commits, and says whether changes that were accepted find no room, or
 * no disk. The pool is then *holding* until a later call says no: closing it would lose them
 * (invariant 11), and commands are answered as under a mount. */
bool pool_must_hold(struct pool *pool);
bool pool_is_holding(const struct pool *pool);

/* Stops serving, ends the job under way, commits, and releases the lock. Frees the pool even if
 * that fails. NULL is allowed. */
int pool_close(struct pool *pool);

#endif
