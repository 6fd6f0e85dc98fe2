#include "fs/store/commit.h"

#include "fs/store/append.h"
#include "fs/store/condition.h"
#include "fs/store/doubt.h"
#include "fs/store/garbage.h"
#include "fs/store/gate.h"
#include "fs/store/headroom.h"
#include "fs/store/holders.h"
#include "fs/store/legacy.h"
#include "fs/store/marks.h"
#include "fs/store/notes.h"
#include "fs/store/presence.h"
#include "fs/store/seal.h"
#include "fs/store/space.h"
#include "fs/store/upkeep.h"
#include "meta/extents.h"

#define MEASURE_EVERY SECOND_NS

static bool has_changes(const struct store *store)
{
    return store->touched || meta_changes(store->meta);
}

bool commit_is_urgent(struct store *store)
{
    struct holders holders;
    return notes_are_pending(store) || store->journal.renew || store->journal.relabel ||
           !store->journal.claimed || !holders_choose(store, &holders);
}

static bool is_possible(const struct store *store, unsigned flags)
{
    if (store->stale || store->options.access == STORE_READ_ONLY)
        return false;
    if (flags & COMMIT_FORCE)
        return store->domains_present > 0;
    return store->domains_present > store->largest_r &&
           (store->journal.claimed || !store->suspended);
}

/* Locked. Labels the disks with our epoch before any file bears it, and again when they change. */
static int label_disks(struct store *store)
{
    if (store->journal.claimed && !store->journal.relabel)
        return 0;
    store_unlock(store);
    int err = holders_label(store);
    store_lock(store);
    store->journal.claimed |= !err;
    return err;
}

/* Locked. Whether this opening has acknowledged a commit. The labels must say so before anyone is
 * told, since that is what makes it a branch of the pool's history. */
static bool is_established(const struct store *store)
{
    return store->lineage.acknowledged >= lineage_tip(&store->lineage).first;
}

/* Locked. Blocks that cannot be sealed are journalled instead, so a failure here loses nothing. */
static int seal_blocks(struct store *store, unsigned flags)
{
    int64_t filling = store->unsealed - store->closed_count * store->pool.block_size;
    if (flags & COMMIT_SEAL_ALL || filling > store->journal_budget / 2)
        append_close_all(store);
    if (!store->closed_count)
        return 0;
    store_unlock(store);
    int err = seal_everything(store);
    store_lock(store);
    return flags & COMMIT_SEAL_ALL && err != -ENOSPC ? err : 0;
}

/* Locked. Brings everything that is kept in memory into the transaction. */
static int gather_changes(struct store *store)
{
    int err = gate_await(store);
    if (!err && store->flush)
        err = store->flush(store->flush_context);
    FOR_EACH_OPEN_BLOCK (&store->open, block)
        if (!err && block->length > block->journalled)
            err = meta_block_open(store->meta, block->id, block->length);
    if (!err && !store->journal.recorded)
        err = meta_opening_add(store->meta, lineage_tip(&store->lineage));
    if (!err && !store->journal.recorded)
        err = legacy_save(store);
    if (!err)
        err = meta_live_settle(store->meta);
    return err ? err : notes_flush(store);
}

/* Locked. */
static void follow_up(struct store *store)
{
    store->touched = store->files_changed = false;
    store->dirty_since = 0;
    store->version++;
    store->journal.recorded = true;
    marks_committed(store);
    if (store->journal.head.acknowledged == store->journal.head.sequence) {
        garbage_commit(store);
        doubt_settle(store);
    }
    /* meta.db is what finds the disks, so it has to keep up with what the labels say of them. */
    if (store->synced_generation != store->label_generation)
        meta_sync(store->meta);
    store->synced_generation = store->label_generation;
    if (condition_review_codes(store) || store->options.manual ||
        clock_elapsed() - store->measured_at > MEASURE_EVERY || store->last_changes > 100) {
        store->measured_at = clock_elapsed();
        meta_size(store->meta, &store->journal.database_bytes);
        condition_assess(store);
    }
    if (journal_is_long(store, false))
        worker_wake(store->keeper);
    headroom_tidy(store);
    meta_begin(store->meta); /* at once, so that no outsider takes the write lock */
}

/* Locked. */
static int note_forced(struct store *store)
{
    int64_t before = 0;
    int err = meta_counter_get(store->meta, FORCED_COUNTER, &before);
    int64_t sequence = store->journal.head.sequence + 1;
    return err ? err : meta_counter_add(store->meta, FORCED_COUNTER, sequence - before);
}

/* Locked. From taking the changeset until SQLite has committed, changes wait and reads go on. */
static int record_changes(struct store *store, unsigned flags)
{
    void *changeset = NULL;
    size_t size = 0;
    int err = gather_changes(store);
    if (!err && flags & COMMIT_FORCE && store->files_changed)
        err = note_forced(store);
    if (!err)
        err = meta_check_file(store->meta);
    if (!err)
        err = meta_changeset(store->meta, &changeset, &size);
    if (err)
        return err;
    store->last_changes = meta_changes(store->meta);
    store->frozen = true;
    store_unlock(store);
    err = journal_write(store, changeset, size, flags);
    meta_changeset_free(changeset);
    store_lock(store);
    store->frozen = false;
    if (!err)
        err = meta_commit(store->meta, &store->journal.head);
    if (!err)
        follow_up(store);
    return err;
}

/* Locked. */
static void note_outcome(struct store *store, int err)
{
    if (err && err != store->commit_failure)
        store_event(store, "commit-failed", store->root, "changes cannot be made durable: %s",
                    strerror(-err));
    store->commit_failure = err;
}

/* Locked, and under commit_lock. */
static int commit(struct store *store, unsigned flags, int *sealed)
{
    int err = label_disks(store);
    if (err)
        return err;
    bool established = is_established(store);
    store->draining = true;
    *sealed = seal_blocks(store, flags);
    err = record_changes(store, flags);
    store->draining = false;
    pthread_cond_broadcast(&store->changed);
    if (!err && !established && is_established(store)) {
        store->journal.relabel = true;
        err = label_disks(store);
    }
    return err;
}

/* Locked, and under commit_lock. A failure that a stalled disk may explain is not yet news. */
static int try_commit(struct store *store, unsigned flags, const struct vigil *vigil)
{
    bool due = has_changes(store) || flags & ~COMMIT_SEAL_ALL ||
               (flags & COMMIT_SEAL_ALL && idmap_count(&store->open));
    int sealed = 0;
    int err = -EIO;
    if (!is_possible(store, flags) && !has_changes(store) && !store->journal.owed)
        return flags & ~COMMIT_SEAL_ALL ? -EROFS : 0;
    if (is_possible(store, flags) && !due && !commit_is_urgent(store))
        return 0;
    if (is_possible(store, flags))
        err = commit(store, flags, &sealed);
    if (!err || store->options.manual || !presence_saw_stall(store, vigil))
        note_outcome(store, err);
    return first_error(err, sealed);
}

static int run_once(struct store *store, unsigned flags, const struct vigil *vigil)
{
    store_unlock(store);
    pthread_mutex_lock(&store->commit_lock);
    store_lock(store);
    int err = meta_failure(store->meta);
    if (!err)
        err = try_commit(store, flags, vigil);
    store->journal.owed |= err && has_changes(store);
    pthread_mutex_unlock(&store->commit_lock);
    return err;
}

int commit_run(struct store *store, unsigned flags)
{
    store_lock(store);
    struct vigil vigil = presence_vigil(store);
    int err = run_once(store, flags, &vigil);
    while (err && presence_outwait(store, &vigil))
        err = run_once(store, flags, &vigil);
    store_unlock(store);
    return err;
}

int store_commit(struct store *store)
{
    return commit_run(store, 0);
}

/* A pool that another host has taken over, or whose meta.db has failed, commits nothing more. */
static bool may_save_files(struct store *store)
{
    store_lock(store);
    bool unsaved = store->files_changed && !meta_failure(store->meta);
    FOR_EACH_MEMBER (store, member)
        unsaved &= !member->fenced;
    store_unlock(store);
    return unsaved;
}

bool store_commit_must_wait(struct store *store)
{
    int err = store_commit(store);
    if (err && err != -ENOSPC && may_save_files(store))
        err = commit_run(store, COMMIT_FORCE); /* disks are out */
    return err && may_save_files(store);
}

int store_sync(struct store *store)
{
    int err = commit_run(store, COMMIT_SEAL_ALL);
    if (err)
        return err;
    garbage_reap(store, PATIENCE_READ);
    upkeep_snapshot(store, true); /* only gives space back */
    return 0;
}

int store_settle(struct store *store)
{
    int err = store_commit(store);
    if (!err && !garbage_reap(store, PATIENCE_LAST))
        err = -EBUSY;
    return err;
}
