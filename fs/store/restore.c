#include "fs/store/restore.h"

#include "fs/store/append.h"
#include "fs/store/headroom.h"
#include "fs/store/journal.h"
#include "fs/store/replay.h"
#include "fs/store/snapshot.h"

struct restoring {
    struct store *store;
    const struct discovery *discovery;
    struct catalog catalog;
    struct scan scan;
    int holders_named;
    bool clean;       /* the last record says so */
    bool alike;       /* every holder is present and has the same files */
    bool falls_short; /* the journal ends before a commit that a label says was acknowledged */
    struct record last;
    int64_t least;   /* the sequence that a rebuilt database must reach, whatever the labels say */
    int64_t reached; /* the furthest that any snapshot could be replayed */
    int64_t stop;    /* if not 0, the first record that is given up */
};

/* A process that was killed may have left its last record whole, but only in the page cache. */
static int sync_last_segment(const struct restoring *restoring, struct member *holder)
{
    if (restoring->store->options.access == STORE_READ_ONLY)
        return 0;
    const struct catalog *catalog = &restoring->catalog;
    char name[DISK_NAME_MAX];
    segment_name(catalog->segments[catalog->segment_count - 1], name);
    return member_sync_object(holder, name);
}

static int64_t journal_size_on(struct member *holder, const struct catalog *catalog)
{
    int64_t bytes = 0;
    for (size_t i = 0; i < catalog->segment_count; i++) {
        struct disk_result object;
        char name[DISK_NAME_MAX];
        segment_name(catalog->segments[i], name);
        bytes += member_ask(holder, DISK_STAT, name, &object) ? 0 : object.size;
    }
    return bytes;
}

/* A backup that is copied over a disk takes its older files back in time, and leaves the newer. */
static bool is_partly_old(const struct restoring *restoring, struct member *holder)
{
    const struct finding *finding = discovery_at(restoring->discovery, holder->path);
    struct member *first = restoring->scan.copies.members[0];
    return label_is_newer(restoring->discovery->newest, &finding->label) ||
           (holder != first && journal_size_on(holder, &restoring->catalog) !=
                                   journal_size_on(first, &restoring->catalog));
}

static int compare_holder(struct restoring *restoring, struct member *holder)
{
    struct catalog own = {0};
    struct record last;
    int err = scan_last_on(restoring->discovery->newest, holder, &last);
    holder->journal_end = last.head.sequence;
    restoring->alike = restoring->alike && !err && !catalog_add(&own, holder) &&
                       own.segment_count == restoring->catalog.segment_count &&
                       own.snapshot_count == 1 && restoring->catalog.snapshot_count == 1 &&
                       digest_equal(&last.head.digest, &restoring->last.head.digest) &&
                       !is_partly_old(restoring, holder) && !sync_last_segment(restoring, holder);
    catalog_free(&own);
    return err;
}

static int survey(struct restoring *restoring)
{
    struct holders *copies = &restoring->scan.copies;
    restoring->holders_named = discovery_holders(restoring->discovery, copies);
    for (int i = 0; i < copies->count; i++)
        if (catalog_add(&restoring->catalog, copies->members[i]) == -ENOMEM)
            return -ENOMEM;
    size_t strays = scan_sift(&restoring->scan, &restoring->catalog);
    if (strays)
        store_event(
            restoring->store, "bad-journal", restoring->store->root,
            "%zu journal files are not of the history that the labels tell, and are not used",
            strays);
    int err = scan_last(restoring->scan, &restoring->last);
    restoring->clean = !err && !strays && copies->count && restoring->last.flags & RECORD_CLEAN &&
                       restoring->last.epoch == restoring->discovery->epoch;
    restoring->alike = restoring->clean && copies->count == restoring->holders_named;
    for (int i = 0; !err && i < copies->count; i++)
        err = compare_holder(restoring, copies->members[i]);
    return err;
}

/* Whether a replayed database has every commit that a label says was acknowledged. */
static bool is_complete(const struct restoring *restoring, const struct replay *replay)
{
    const struct lineage *wanted = restoring->discovery->furthest;
    struct lineage lineage;
    bool complete = !lineage_load(replay->meta, &lineage) && lineage_covers(&lineage, wanted) &&
                    replay->head.sequence >= max64(wanted->acknowledged, restoring->least);
    lineage_clear(&lineage);
    return complete;
}

/* A record cannot say that it was itself acknowledged, but a label or the old meta.db may. */
static void recall_acknowledged(const struct restoring *restoring, struct meta_head *head)
{
    const struct discovery *discovery = restoring->discovery;
    int64_t known = max64(discovery->furthest->acknowledged, discovery->database.acknowledged);
    head->acknowledged = clamp64(known, head->acknowledged, head->sequence);
}

/* Takes over the result of a replay on meta.db, or of one on the copy that it was restored from. */
static void adopt(struct store *store, struct replay *replay)
{
    store->journal.head = replay->head;
    store->open = replay->open;
    replay->open = (struct idmap){0};
}

/* This takes no room, but other programs that have meta.db open go on seeing the old file. */
static int install_by_renaming(struct store *store, struct meta **scratch)
{
    meta_close(store->meta);
    store->meta = NULL;
    int err = meta_move(scratch, store->database);
    return err ? err
               : meta_open(store->database, META_WRITE, store->options.vfs, &store->meta, NULL);
}

/* Puts the scratch database in the place of meta.db. One that is merely full or failing is not
 * erased, since it is what names the disks at the next try. */
static int install(struct store *store, struct meta **scratch)
{
    if (!headroom_fits_restore(store, *scratch))
        return install_by_renaming(store, scratch);
    int err = store->meta ? meta_restore(store->meta, *scratch) : -EBADMSG;
    if (err != -EBADMSG)
        return err;
    meta_close(store->meta);
    store->meta = NULL;
    err = meta_erase(store->database);
    if (!err)
        err = meta_open(store->database, META_CREATE, store->options.vfs, &store->meta, NULL);
    return err ? err : meta_restore(store->meta, *scratch);
}

/* Returns -ESTALE if this snapshot does not lead to the end of the journal. */
static int rebuild_from_scratch(struct restoring *restoring, struct snapshot_id id)
{
    struct store *store = restoring->store;
    struct replay replay = {.shelf = store->shelf, .from = id.replay, .stop = restoring->stop};
    int err = meta_open(store->scratch, META_SCRATCH, NULL, &replay.meta, NULL);
    if (!err)
        err = replay_run(&replay, restoring->scan);
    restoring->reached = max64(restoring->reached, replay.head.sequence);
    if (err == -EBADMSG || (!err && (!replay.whole || replay.last != replay.head.sequence)))
        err = -ESTALE;
    if (!err && !store->options.accept_loss && !is_complete(restoring, &replay)) {
        restoring->falls_short = true;
        err = -ESTALE;
    }
    recall_acknowledged(restoring, &replay.head);
    if (!err)
        err = meta_commit(replay.meta, &replay.head);
    if (!err)
        err = install(store, &replay.meta);
    if (!err)
        adopt(store, &replay);
    open_blocks_free(&replay.open);
    meta_close(replay.meta);
    return err;
}

/* Older snapshots are deleted once the newest is whole everywhere, so until then it may be torn. */
static bool may_be_unfinished(const struct restoring *restoring, struct snapshot_id id)
{
    const struct catalog *catalog = &restoring->catalog;
    return !restoring->clean && snapshot_compare(catalog->snapshots[0], id) < 0;
}

static int fetch_snapshot(struct restoring *restoring, struct snapshot_id id)
{
    const struct holders *copies = &restoring->scan.copies;
    char name[DISK_NAME_MAX];
    snapshot_name(id, name);
    int good = -1;
    for (int i = 0; i < copies->count; i++) {
        struct member *holder = copies->members[i];
        int err = good < 0 ? snapshot_fetch(restoring->store, holder, id)
                           : snapshot_verify(restoring->store, holder, id);
        if (err == -ENOTSUP || err == -ENOSPC || failure_is_ours(err))
            return err;
        if (!err && good < 0)
            good = i;
        if (!err || err == -ENOENT || err == -ETIMEDOUT || may_be_unfinished(restoring, id))
            continue;
        holder->copy_damaged = true;
        store_event(restoring->store, "bad-snapshot", holder->path,
                    "the copy of %s on this disk is damaged, and was not used", name);
    }
    return good < 0 ? -ESTALE : 0;
}

static int rebuild_from_copies(struct restoring *restoring)
{
    int err = -ESTALE;
    restoring->alike = false;
    for (size_t i = restoring->catalog.snapshot_count; err == -ESTALE && i > 0; i--) {
        struct snapshot_id id = restoring->catalog.snapshots[i - 1];
        if (!catalog_has_segment(&restoring->catalog, id.replay))
            continue; /* its renewal was cut short, so a torn copy is no fault */
        err = fetch_snapshot(restoring, id);
        if (!err)
            err = rebuild_from_scratch(restoring, id);
    }
    snapshot_unstage(restoring->store);
    return err;
}

static int rebuild_from_holder(struct restoring *restoring, struct member *holder)
{
    restoring->scan.copies = (struct holders){1, {holder}};
    catalog_free(&restoring->catalog);
    restoring->catalog = (struct catalog){0};
    int err = catalog_add(&restoring->catalog, holder);
    scan_sift(&restoring->scan, &restoring->catalog);
    return !err ? rebuild_from_copies(restoring) : failure_is_ours(err) ? err : -ESTALE;
}

static int by_journal_end(const void *left, const void *right)
{
    const struct member *a = *(struct member *const *)left;
    const struct member *b = *(struct member *const *)right;
    return (a->journal_end < b->journal_end) - (a->journal_end > b->journal_end);
}

/* The journal may end in records that few holders took, and that are now damaged on those. Nobody
 * relies on such records, so the longest copy that is whole by itself will do. */
static int rebuild(struct restoring *restoring)
{
    const struct discovery *discovery = restoring->discovery;
    struct holders copies = restoring->scan.copies;
    int err = rebuild_from_copies(restoring);
    if (err != -ESTALE || copies.count < 2)
        return err;

    struct catalog all = restoring->catalog;
    restoring->catalog = (struct catalog){0};
    restoring->least = max64(restoring->last.head.acknowledged, discovery->database.acknowledged);
    qsort(copies.members, (size_t)copies.count, sizeof(struct member *), by_journal_end);
    int tried = 0;
    while (err == -ESTALE && tried < copies.count)
        err = rebuild_from_holder(restoring, copies.members[tried++]);
    for (int i = 0; !err && i < tried - 1; i++)
        copies.members[i]->journal_end = 0;
    catalog_free(&restoring->catalog);
    restoring->catalog = all;
    restoring->scan.copies = copies;
    restoring->clean &= err != 0;
    return err;
}

/* With a person's leave, a journal that breaks off is used as far as it goes. */
static int recover(struct restoring *restoring)
{
    int err = rebuild(restoring);
    restoring->falls_short |= err == -ESTALE && restoring->reached;
    if (err != -ESTALE || !restoring->reached || !restoring->store->options.accept_loss)
        return err;
    restoring->stop = restoring->reached + 1;
    restoring->falls_short = restoring->clean = false;
    return rebuild_from_copies(restoring);
}

static void mark_stale(struct store *store, const char *cause)
{
    store->stale = true;
    error_write_cause(&store->why_read_only, "%s", cause);
    error_advise(&store->why_read_only,
                 "Bring the missing disks back, or mount with -o ro to read what is left. To go on "
                 "from what the disks have, run `moltctl recover POOL DIR...`.");
}

/* Whether a disk is missing and has not been given up. Gives its row, as far as meta.db knows it.
 */
static bool is_missed(const struct restoring *restoring, int id, struct disk_row *row)
{
    *row = (struct disk_row){.role = ROLE_ACTIVE};
    if (discovery_find(restoring->discovery, id))
        return false;
    meta_disk_get(restoring->store->meta, id, row);
    return !role_is_failed(row->role);
}

/* Whether so many domains are missing that the disks present may all have been away. */
static bool may_be_behind(const struct restoring *restoring)
{
    const struct label *newest = restoring->discovery->newest;
    struct disk_row row;
    struct disk_row other;
    int missing = 0;
    for (size_t i = 0; i < newest->member_count && missing < restoring->holders_named; i++) {
        bool counts = is_missed(restoring, newest->members[i].id, &row);
        for (size_t j = 0; counts && row.domain[0] && j < i; j++)
            counts = !is_missed(restoring, newest->members[j].id, &other) ||
                     strcmp(row.domain, other.domain) != 0;
        missing += counts;
    }
    return missing >= restoring->holders_named;
}

static bool misses_a_disk(const struct restoring *restoring)
{
    const struct label *newest = restoring->discovery->newest;
    struct disk_row row;
    for (size_t i = 0; i < newest->member_count; i++)
        if (is_missed(restoring, newest->members[i].id, &row))
            return true;
    return false;
}

enum verdict { USE, USE_IF_ALONE, USE_READ_ONLY, REBUILD };

/* The first record that meta.db and the disks do not share, if it is of another branch; else 0. */
static int64_t database_parts_at(const struct discovery *discovery)
{
    if (lineage_covers(&discovery->newest->lineage, &discovery->database))
        return 0;
    struct parting parting = lineage_parting(&discovery->database, &discovery->newest->lineage);
    int64_t ours = parting.ours.first ? parting.ours.first : INT64_MAX;
    return parting.theirs.first ? min64(ours, parting.theirs.first) : ours;
}

static enum verdict judge(const struct restoring *restoring, const struct replay *replay, int err)
{
    bool writing = restoring->store->options.access != STORE_READ_ONLY;
    /* A copy that was taken in use may mix pages of different times, each with a good checksum. */
    bool at_rest = !meta_had_log(replay->meta) && !replay->applied;
    if (replay->stop)
        return USE_READ_ONLY;
    if (!restoring->scan.copies.count) {
        bool new_pool = restoring->discovery->newest && !restoring->holders_named && !err &&
                        !replay->head.sequence;
        return new_pool ? USE : USE_READ_ONLY;
    }
    if (err)
        return REBUILD;
    /* meta.db may have taken records that only holders since lost had, and that nobody relies on.
     */
    int64_t last = max64(replay->last, restoring->last.head.sequence);
    if (replay->head.acknowledged > last ||
        (replay->head.sequence > last && may_be_behind(restoring)))
        return USE_READ_ONLY;
    /* What an unmount saved on the few disks that it had is not given up without a person's say. */
    int64_t forced = 0;
    if (!replay->whole && !meta_counter_get(replay->meta, FORCED_COUNTER, &forced) &&
        forced > last && misses_a_disk(restoring))
        return USE_READ_ONLY;
    if (!replay->whole || last > replay->head.sequence || !is_complete(restoring, replay))
        return REBUILD;
    return replay->head.sequence > last || (at_rest && (restoring->clean || !writing))
               ? USE
               : USE_IF_ALONE;
}

/* Replays into meta.db, and keeps the result unless it is to be rebuilt or `insist` is false. */
static int try_database(struct restoring *restoring, bool insist, enum verdict *verdict)
{
    struct store *store = restoring->store;
    struct replay replay = {store->meta, store->shelf,
                            .stop = database_parts_at(restoring->discovery)};
    int err = replay_run(&replay, restoring->scan);
    *verdict = judge(restoring, &replay, err);
    bool keep = *verdict == USE || *verdict == USE_READ_ONLY || insist;
    if (err == -ENOTSUP || err == -EBUSY || err == -ENOMEM) {
        open_blocks_free(&replay.open);
        return err;
    }
    if (!keep || err) {
        open_blocks_free(&replay.open);
        return meta_rollback(store->meta);
    }
    restoring->alike &= replay.head.sequence == restoring->last.head.sequence;
    adopt(store, &replay);
    return meta_commit(store->meta, &replay.head);
}

static int restore_database(struct restoring *restoring)
{
    struct store *store = restoring->store;
    enum verdict verdict = REBUILD;
    int err = store->meta ? try_database(restoring, false, &verdict) : 0;
    if (!err && verdict == USE_READ_ONLY)
        mark_stale(store, restoring->scan.copies.count
                              ? "meta.db has commits that the disks present lack"
                              : "none of the disks that hold the journal is present");
    if (err || verdict == USE || verdict == USE_READ_ONLY)
        return err;

    if (store->meta)
        headroom_make_way(store);
    err = rebuild(restoring);
    if (!err && verdict == REBUILD)
        store_event(store, "rebuilt", store->database,
                    "it was out of date or damaged, and was "
                    "rebuilt from the disks");
    bool only_reading = verdict == USE_IF_ALONE && store->options.access == STORE_READ_ONLY;
    if ((err != -ESTALE && !(err == -ENOSPC && only_reading)) || !store->meta)
        return err;
    /* The disks are read again, and may have failed meanwhile. */
    enum verdict second = REBUILD;
    err = try_database(restoring, true, &second);
    if (verdict == REBUILD || (second != USE && second != USE_IF_ALONE))
        mark_stale(store, "no whole copy of the journal leads on from meta.db or from a snapshot");
    return err;
}

static int explain(const struct restoring *restoring, int err, struct error *error)
{
    if (err == -ENOTSUP) {
        error_write_cause(error, "the pool's journal has a newer format than this moltfs knows");
        error_advise(error, "Use a newer moltfs.");
    } else if (err == -EBUSY) {
        error_write_cause(error, "another program holds a write lock on %s",
                          restoring->store->database);
        error_advise(error, "End its transaction, and use `sqlite3 -readonly`.");
    } else if (err == -ENOSPC) {
        error_write_cause(error, "cannot rebuild %s: its filesystem is full",
                          restoring->store->database);
        error_advise(error, "Make room there for a second copy of it, or run `moltctl recover POOL "
                            "DIR...` with a POOL on another filesystem.");
    } else if (err == -ESTALE && restoring->falls_short) {
        error_write_cause(error, "cannot recover the pool: the journal on the disks given lacks "
                                 "commits that were acknowledged");
        error_advise(
            error, "Give every disk of the pool that is left. To go on without those commits, run "
                   "`moltctl recover POOL DIR... --force`.");
        return -ENXIO;
    } else if (err == -ESTALE) {
        error_write_cause(error, "cannot recover the pool: %s",
                          restoring->scan.copies.count
                              ? "the disks given hold no whole snapshot with the journal after it"
                              : "none of the disks given holds its journal");
        error_advise(error, "Give every disk of the pool that is left.");
        return -ENXIO;
    }
    return error_default(error, err, "cannot bring meta.db up to date");
}

/* Files are ordered by their epochs, and meta.db may know of openings that no disk present saw. */
static int64_t last_epoch(const struct restoring *restoring)
{
    const struct discovery *discovery = restoring->discovery;
    int64_t on_disks = max64(discovery->epoch, restoring->last.epoch);
    int64_t in_database =
        max64(lineage_tip(&discovery->database).epoch, restoring->store->journal.head.replay.epoch);
    return max64(on_disks, in_database);
}

static void take_journal_state(const struct restoring *restoring)
{
    struct journal *journal = &restoring->store->journal;
    const struct catalog *catalog = &restoring->catalog;
    recall_acknowledged(restoring, &journal->head);
    restoring->store->epoch = last_epoch(restoring) + 1;
    journal->renew = !restoring->alike;
    journal->unsettled = !restoring->clean;
    journal->segments = (int64_t)catalog->segment_count;
    if (!catalog->snapshot_count)
        return;
    journal->snapshot = catalog->snapshots[catalog->snapshot_count - 1];

    struct member *holder = restoring->scan.copies.members[0];
    struct disk_result object;
    char name[DISK_NAME_MAX];
    snapshot_name(journal->snapshot, name);
    journal->snapshot_bytes = member_ask(holder, DISK_STAT, name, &object) ? 0 : object.size;
    journal->bytes += journal_size_on(holder, catalog);
}

int restore_metadata(struct store *store, const struct discovery *discovery, bool *clean,
                     struct error *error)
{
    struct restoring restoring = {store, discovery,
                                  .scan = {store->pool.id, &discovery->newest->lineage}};
    restoring.scan.catalog = &restoring.catalog;
    int err = survey(&restoring);
    if (!err)
        err = store->options.recover ? recover(&restoring) : restore_database(&restoring);
    if (!err && store->options.recover)
        store_event(store, "rebuilt", store->database, "it was recovered from the disks");
    if (!err)
        take_journal_state(&restoring);
    else
        err = explain(&restoring, err, error);
    *clean = restoring.clean || (!restoring.holders_named && !store->journal.head.sequence);
    catalog_free(&restoring.catalog);
    return err;
}
