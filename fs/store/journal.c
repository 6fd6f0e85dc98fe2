#include "fs/store/journal.h"

#include "fs/store/append.h"
#include "fs/store/audit.h"
#include "fs/store/catalog.h"
#include "fs/store/holders.h"
#include "fs/store/record.h"
#include "fs/store/shed.h"
#include "fs/store/snapshot.h"
#include "fs/store/space.h"

#define SEGMENTS_MAX 32
#define LENGTH_AT_REST MIB
#define ZEROS_AHEAD_MAX MIB

/* One record on its way to the holders. */
struct entry {
    struct store *store;
    struct record record;
    struct holders holders;
    struct segment_id segment;
    int64_t offset, allocated;
    int64_t zeros_most; /* that may be written ahead of it */
    bool whole;         /* it carries the open blocks from their start */
};

/* Locked. Says where the record goes: on in the current segment, or first in a new one. */
static void entry_place(struct entry *entry, bool new_segment)
{
    const struct store *store = entry->store;
    const struct journal *journal = &store->journal;
    new_segment |= !journal->offset || journal->offset >= store->journal_budget / 4;
    entry->segment = new_segment ? (struct segment_id){store->epoch, entry->record.head.sequence}
                                 : journal->segment;
    entry->zeros_most = min64(ZEROS_AHEAD_MAX, store->journal_budget / 8);
    entry->offset = new_segment ? 0 : journal->offset;
    entry->allocated = new_segment ? 0 : journal->allocated;
}

/* The open blocks cannot change meanwhile: appending and sealing both wait for the commit. */
static int entry_encode(struct entry *entry, struct buffer **encoded)
{
    struct store *store = entry->store;
    struct chunk *chunks = calloc(idmap_count(&store->open) + 1, sizeof *chunks);
    if (!chunks)
        return -ENOMEM;
    size_t count = 0;
    struct segment_id *replay = &entry->record.head.replay;
    *replay = entry->segment;
    FOR_EACH_OPEN_BLOCK (&store->open, block) {
        int64_t from = entry->whole ? 0 : block->journalled;
        if (from < block->length)
            chunks[count++] =
                (struct chunk){block->id, from, block->length - from, block->buffer->bytes + from};
        if (from && segment_compare(block->since, *replay) < 0)
            *replay = block->since;
    }
    int err = record_encode(&entry->record, chunks, count, store->shelf, encoded);
    free(chunks);
    return err;
}

/* Syncing is much quicker within space that a file has already, so a small record that runs past
 * the end of its segment brings zeros along for those that follow. */
static int entry_preallocate(struct entry *entry, struct disk_request *request)
{
    int64_t size = (int64_t)request->length;
    int64_t zeros = min64(entry->offset, entry->zeros_most);
    zeros -= zeros % FORMAT_PAGE;
    if (entry->offset + size <= entry->allocated || size * 4 > zeros)
        return 0;
    struct buffer *longer = shelf_take(entry->store->shelf, (size_t)(size + zeros));
    if (!longer)
        return -ENOMEM;
    memcpy(longer->bytes, request->buffer->bytes, (size_t)size);
    memset(longer->bytes + size, 0, (size_t)zeros);
    buffer_release(request->buffer);
    request->buffer = longer;
    request->length += (size_t)zeros;
    entry->allocated = entry->offset + size + zeros;
    return 0;
}

static int entry_send(struct entry *entry)
{
    struct disk_request request = {DISK_WRITE, DISK_SYNC | (entry->offset ? 0 : DISK_CREATE),
                                   .offset = entry->offset};
    segment_name(entry->segment, request.name);
    int err = entry_encode(entry, &request.buffer);
    request.length = entry->record.size;
    if (!err)
        err = entry_preallocate(entry, &request);
    struct batch batch = {0};
    for (int i = 0; !err && i < entry->holders.count; i++)
        batch_add(&batch, entry->holders.members[i], &request);
    buffer_release(request.buffer);
    return first_error(err, batch_finish(entry->store, &batch));
}

static void entry_acknowledge(const struct entry *entry)
{
    struct store *store = entry->store;
    struct journal *journal = &store->journal;
    store_lock(store);
    bool full = entry->holders.count > store->largest_r;
    journal->head = entry->record.head;
    /* An empty clean record is not relied on, so that its loss strands nothing. */
    if (full && (entry->record.changeset_size || !(entry->record.flags & RECORD_CLEAN)))
        journal->head.acknowledged = journal->head.sequence;
    store->lineage.acknowledged = journal->head.acknowledged;
    for (int i = 0; i < entry->holders.count; i++)
        entry->holders.members[i]->journal_end = journal->head.sequence;
    journal->segment = entry->segment;
    journal->last_offset = entry->offset;
    journal->offset = entry->offset + (int64_t)entry->record.size;
    journal->allocated = entry->allocated;
    journal->bytes += (int64_t)entry->record.size;
    journal->segments += !entry->offset;
    journal->owed = journal->owed && !full;
    FOR_EACH_OPEN_BLOCK (&store->open, block) {
        if (entry->whole || !block->journalled)
            block->since = entry->segment;
        block->journalled = block->length;
    }
    store_unlock(store);
}

/* Under snapshot_lock. Makes the staged snapshot the newest, and deletes what it replaces. */
static void snapshot_adopt(struct store *store, struct snapshot_id id, int64_t size,
                           struct journal before)
{
    struct journal *journal = &store->journal;
    store_lock(store);
    FOR_EACH_MEMBER (store, member)
        member->copy_damaged = false; /* each has the new snapshot, or is behind the head */
    journal->unsettled = false;
    journal->snapshot = id;
    journal->snapshot_bytes = size;
    journal->snapshot_database_bytes = before.database_bytes;
    journal->bytes -= before.bytes;
    journal->segments -= before.segments;
    space_refresh(store);
    store_unlock(store);
    for (int disk = 1; disk <= store->last_member; disk++)
        if (member_is_writable(store->members[disk]))
            holders_trim(store, store->members[disk]); /* the next snapshot tries again */
}

static bool all_labelled(const struct holders *holders)
{
    for (int i = 0; i < holders->count; i++)
        if (!holders->members[i]->labelled || holders->members[i]->shunned)
            return false;
    return true;
}

/* Returns -EAGAIN if a holder failed and another may take its place. */
static int renew_once(struct entry *entry, bool force)
{
    struct store *store = entry->store;
    store_lock(store);
    struct journal before = store->journal;
    store->journal.renew = false;
    holders_choose(store, &entry->holders);
    entry_place(entry, true);
    /* A forced commit needs a holder in each domain left, since the other copies are deleted. */
    int needed = store->largest_r + 1;
    if (force)
        needed = (int)clamp64(store->domains_present, 1, needed);
    int err = store->domains_present < needed ? -EIO : entry->holders.count < needed ? -ENOSPC : 0;
    store_unlock(store);
    if (err)
        return err;

    struct snapshot_id id = {store->epoch, ++store->snapshot_serial, entry->segment};
    int64_t size = 0;
    err = snapshot_write(store, &entry->holders, id, &size);
    if (!err && (err = entry_send(entry)))
        snapshot_withdraw(&entry->holders, id);
    if (err)
        return err == -ENOMEM ? err : -EAGAIN;
    holders_appoint(store, &entry->holders);
    err = holders_label(store);
    store_lock(store);
    bool labelled = all_labelled(&entry->holders);
    store_unlock(store);
    if (err || !labelled)
        return first_error(err, -EAGAIN);
    entry_acknowledge(entry);
    snapshot_adopt(store, id, size, before);
    return 0;
}

/* A disk that has come back since the commit began, or that had no room for its label, may be
 * needed as a holder. */
static void label_newcomers(struct store *store)
{
    bool wanted = false;
    store_lock(store);
    FOR_EACH_MEMBER (store, member)
        wanted |= member_is_writable(member) && !member->labelled && !member->shunned;
    store_unlock(store);
    if (wanted)
        holders_label(store); /* those that fail are not chosen */
}

static int append(struct entry *entry)
{
    int err = entry_send(entry);
    if (!err)
        err = audit_last_record(entry->store); /* now that the holders are awake */
    if (!err)
        entry_acknowledge(entry);
    return err;
}

/* Locked. */
static void forgive_all(struct store *store)
{
    FOR_EACH_MEMBER (store, member)
        member->shunned = false;
}

static int renew_on_any(struct entry *entry, bool force)
{
    int err = -EAGAIN;
    for (int tries = 0; err == -EAGAIN && tries <= entry->store->last_member; tries++) {
        label_newcomers(entry->store);
        err = renew_once(entry, force);
    }
    return err;
}

/* Under snapshot_lock, with a snapshot staged. */
static int renew_staged(struct entry *entry, bool force)
{
    entry->whole = true;
    int err = renew_on_any(entry, force);
    if (err != -ENOSPC || !shed_spare_copies(entry->store))
        return err;
    store_lock(entry->store);
    forgive_all(entry->store);
    store_unlock(entry->store);
    return renew_on_any(entry, force);
}

/* A journal that is `sound`, and merely long, goes on growing if no snapshot can be staged. */
static int renew(struct entry *entry, bool force, bool sound)
{
    struct store *store = entry->store;
    struct meta_head staged;
    pthread_mutex_lock(&store->snapshot_lock);
    int err = snapshot_stage(store, store->journal.head, &staged);
    if (!err)
        err = renew_staged(entry, force);
    else if (err == -ENOSPC && sound && !append(entry))
        err = 0;
    snapshot_unstage(store);
    pthread_mutex_unlock(&store->snapshot_lock);

    store_lock(store);
    store->journal.renew |= err != 0;
    store_unlock(store);
    return !err || err == -ENOSPC ? err : -EIO;
}

int journal_write(struct store *store, const void *changeset, size_t size, unsigned flags)
{
    struct journal *journal = &store->journal;
    struct entry entry = {
        .store = store,
        .record = {.pool = store->pool.id,
                   .flags = flags & COMMIT_CLEAN ? RECORD_CLEAN : 0,
                   .epoch = store->epoch,
                   .opening = lineage_tip(&store->lineage).id,
                   .head = {journal->head.sequence + 1, .acknowledged = journal->head.acknowledged},
                   .previous = journal->head.digest,
                   .changeset = changeset,
                   .changeset_size = size},
        .whole = flags & COMMIT_ROTATE,
    };
    store_lock(store);
    forgive_all(store);
    bool sound = holders_choose(store, &entry.holders) && !journal->renew &&
                 (flags & COMMIT_FORCE || entry.holders.count > store->largest_r);
    bool too_long = space_journal_excess(store) >= 0;
    /* A clean record has a segment to itself, so that the next mount has little to read. */
    entry_place(&entry, flags & (COMMIT_ROTATE | COMMIT_CLEAN));
    store_unlock(store);

    if (!sound || too_long)
        return renew(&entry, flags & COMMIT_FORCE, sound);
    return append(&entry) ? renew(&entry, flags & COMMIT_FORCE, false) : 0;
}

bool journal_is_long(const struct store *store, bool at_rest)
{
    int64_t limit = space_journal_limit(store);
    if (at_rest)
        limit = min64(limit, max64(store->journal.database_bytes, LENGTH_AT_REST));
    return store->journal.bytes > limit || store->journal.segments > SEGMENTS_MAX;
}

int journal_snapshot(struct store *store)
{
    struct holders holders;
    struct meta_head staged;
    pthread_mutex_lock(&store->snapshot_lock);
    store_lock(store);
    struct journal before = store->journal;
    holders_present(store, &holders);
    bool sound = !before.renew && holders.count > store->largest_r;
    for (int i = 0; i < holders.count; i++)
        sound &= member_is_writable(holders.members[i]);
    struct meta_head committed = {0};
    sound &= !meta_head_get(store->meta, &committed);
    store_unlock(store);

    int err = sound ? snapshot_stage(store, committed, &staged) : -EAGAIN;
    /* meta.db lags a renewal until its commit ends, and names segments that are gone. */
    if (!err && segment_compare(staged.replay, before.snapshot.replay) < 0)
        err = -EAGAIN;
    if (!err) {
        struct snapshot_id id = {store->epoch, ++store->snapshot_serial, staged.replay};
        int64_t size = 0;
        err = snapshot_write(store, &holders, id, &size);
        if (!err)
            snapshot_adopt(store, id, size, before);
        store_lock(store);
        store->journal.renew |= err != 0;
        store_unlock(store);
    }
    snapshot_unstage(store);
    pthread_mutex_unlock(&store->snapshot_lock);
    return err;
}
