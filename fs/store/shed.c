#include "fs/store/shed.h"

#include "fs/store/audit.h"
#include "fs/store/catalog.h"
#include "fs/store/scan.h"
#include "fs/store/snapshot.h"

/* The snapshots and segments of one disk that stay. */
struct keeping {
    const struct snapshot_id *oldest; /* NULL: the earlier ones all do */
    int64_t last;                     /* nobody relies on what begins after this record */
};

/* 0 if a snapshot leads as far as the disk's records go. -EBADMSG if it does not. */
static int check_copy(struct store *store, struct member *disk, struct snapshot_id id, int64_t last)
{
    int err = id.replay.first > last ? -EBADMSG : snapshot_verify(store, disk, id);
    if (!err)
        err = audit_records(store, disk, id.replay, last);
    return !err || failure_proves_nothing(err) ? err : -EBADMSG;
}

static int find_whole_copy(struct store *store, struct member *disk, const struct catalog *catalog,
                           struct keeping *keeping)
{
    struct record last;
    int err = scan_last_on(&(struct label){store->pool.id, .lineage = store->lineage}, disk, &last);
    if (err)
        return err;
    const struct meta_head *head = &store->journal.head;
    int64_t end = min64(last.head.sequence, head->sequence);
    keeping->last = max64(end, head->acknowledged);
    for (size_t i = catalog->snapshot_count; i-- > 0;) {
        err = check_copy(store, disk, catalog->snapshots[i], end);
        if (!err)
            keeping->oldest = &catalog->snapshots[i];
        if (err != -EBADMSG)
            return err;
    }
    return 0;
}

static void remove_the_rest(struct member *disk, const struct catalog *catalog,
                            struct keeping keeping, struct batch *batch)
{
    struct disk_request request = {DISK_REMOVE};
    for (size_t i = 0; i < catalog->snapshot_count; i++) {
        struct snapshot_id id = catalog->snapshots[i];
        snapshot_name(id, request.name);
        if (id.replay.first > keeping.last ||
            (keeping.oldest && snapshot_compare(id, *keeping.oldest) < 0))
            batch_add(batch, disk, &request);
    }
    for (size_t i = 0; i < catalog->segment_count; i++) {
        struct segment_id id = catalog->segments[i];
        segment_name(id, request.name);
        if (id.first > keeping.last ||
            (keeping.oldest && segment_compare(id, keeping.oldest->replay) < 0))
            batch_add(batch, disk, &request);
    }
}

/* A process that was killed may have left the copy whole, but only in the page cache. */
static int sync_copy(struct member *disk, const struct catalog *catalog, struct keeping keeping)
{
    char name[DISK_NAME_MAX];
    snapshot_name(*keeping.oldest, name);
    int err = member_sync_object(disk, name);
    for (size_t i = 0; !err && i < catalog->segment_count; i++) {
        struct segment_id id = catalog->segments[i];
        segment_name(id, name);
        if (id.first <= keeping.last && segment_compare(id, keeping.oldest->replay) >= 0)
            err = member_sync_object(disk, name);
    }
    return err;
}

static bool shed(struct store *store, struct member *disk)
{
    struct catalog catalog = {0};
    struct batch batch = {0};
    struct keeping keeping = {0};
    int err = catalog_add(&catalog, disk);
    if (!err)
        err = find_whole_copy(store, disk, &catalog, &keeping);
    if (!err && keeping.oldest)
        err = sync_copy(disk, &catalog, keeping);
    if (!err && (keeping.oldest || !disk->holder)) /* a new holder may have nothing else */
        remove_the_rest(disk, &catalog, keeping, &batch);
    catalog_free(&catalog);
    bool any = batch.count;
    return !batch_finish(store, &batch) && any;
}

bool shed_spare_copies(struct store *store)
{
    bool any = false;
    for (int id = 1; id <= store->last_member; id++) {
        struct member *member = store->members[id];
        store_lock(store);
        bool ours = member_is_writable(member) && !member->foreign_from;
        store_unlock(store);
        any |= ours && shed(store, member);
    }
    return any;
}
