#include "fs/store/arrival.h"

#include "fs/store/block.h"
#include "fs/store/catalog.h"
#include "fs/store/legacy.h"
#include "fs/store/scan.h"

/* Files are numbered as they are begun, so an old image lacks one of the last few, if any. */
#define NEWEST_CHECKED 16

/* Locked. Version 1 left no lineage, and only its counters can show that it went on elsewhere. */
static int judge(const struct store *store, const struct label *label)
{
    bool behind = lineage_covers(&store->lineage, &label->lineage);
    if (!behind && !lineage_covers(&label->lineage, &store->lineage))
        return -FINDING_FORKED;
    bool ours = lineage_tip(&label->lineage).id == lineage_tip(&store->lineage).id;
    if (!store->journal.claimed && !ours &&
        (label->epoch >= store->epoch || label->generation > store->found_generation))
        return -FINDING_NEWER;
    if (legacy_went_on(store, label))
        return -FINDING_FORKED;
    return behind ? 0 : -FINDING_FORKED;
}

static int identify(struct store *store, const struct member *member, struct finding *finding)
{
    if (finding->cause)
        return finding->cause;
    if (!finding_is(finding, store->pool.id, member->row.id))
        return -EXDEV;
    store_lock(store);
    bool rejected = member->rejected && member->rejected == label_mark(&finding->label);
    int err = rejected ? -FINDING_FORKED : judge(store, &finding->label);
    store_unlock(store);
    return err;
}

static int excuse(int err, bool force)
{
    return force && (err == -FINDING_FORKED || err == -FINDING_NEWER || err == -EBADMSG) ? 0 : err;
}

int arrival_check(struct store *store, const struct member *member, struct finding *finding,
                  bool force)
{
    finding_read(finding);
    int err = excuse(identify(store, member, finding), force);
    if (!err)
        err = member_ask(finding->disk, DISK_LOCK, "", NULL);
    if (err)
        return err;
    /* Its last holder may have changed it meanwhile. */
    if (!finding_read_again(finding) &&
        lineage_tip(&finding->label.lineage).id != lineage_tip(&store->lineage).id)
        finding->cause = finding_trace(finding);
    finding->cause = identify(store, member, finding);
    return excuse(finding->cause, force);
}

/* Locked. */
static bool label_is_behind(const struct store *store, const struct member *member,
                            const struct label *label)
{
    if (label->version >= 2)
        return lineage_parting(&store->lineage, &label->lineage).shared.epoch < member->row.epoch;
    if (member->row.epoch || member->row.missing_since)
        return true;
    return store->lineage.count == 1 && label->epoch < store->journal.head.replay.epoch;
}

/* A copy of the pool numbers its files alike, so a file may be there and be another. */
static bool is_impostor(const struct store *store, struct member *member,
                        const struct block_row *block)
{
    size_t size = block_trailer_size(&store->pool, block->length);
    struct disk_request request = {DISK_READ, .offset = block->length, .length = size,
                                   .buffer = buffer_new(size)};
    block_name(block->file, request.name);
    bool impostor = !request.buffer ||
                    disk_finish(member_start(member, &request), member->patience, NULL) ||
                    block_verify_trailer(&store->pool, block, request.buffer->bytes);
    buffer_release(request.buffer);
    return impostor;
}

/* Returns 1 if it lacks its newest file, or else 2 if it lacks the one before, and so on; or 0. */
static int first_lacking(struct store *store, struct member *member)
{
    int64_t ids[NEWEST_CHECKED];
    struct block_row blocks[NEWEST_CHECKED] = {0};
    store_lock(store);
    int count = meta_disk_newest(store->meta, member->row.id, ids, NEWEST_CHECKED);
    for (int i = 0; i < count; i++)
        meta_block_get(store->meta, ids[i], &blocks[i]);
    store_unlock(store);

    for (int i = 0; i < count; i++) {
        char name[DISK_NAME_MAX];
        block_name(blocks[i].file, name);
        if (!blocks[i].bad && (i ? member_ask(member, DISK_STAT, name, NULL) != 0
                                 : is_impostor(store, member, &blocks[i])))
            return i + 1;
    }
    return count < 0;
}

/* Locked. An opening that was cut short has files only under an epoch of its own, which is lower
 * than any later one. They do no harm, and may be all that a commit has. */
static int64_t first_foreign_epoch(const struct store *store, const struct finding *finding)
{
    if (finding->cause)
        return 1;
    const struct label *label = &finding->label;
    struct parting parting = lineage_parting(&store->lineage, &label->lineage);
    if (!parting.ours.first || label->epoch < parting.ours.epoch)
        return 0;
    return label->version < 2 ? parting.ours.epoch : parting.theirs.epoch;
}

void arrival_admit(struct store *store, struct member *member, const struct finding *finding)
{
    int lacking = first_lacking(store, member);
    store_lock(store);
    member->foreign_from = first_foreign_epoch(store, finding);
    member->verify_until = store->last_file;
    bool old = lacking == 1 || finding->cause || label_is_behind(store, member, &finding->label);
    if (member->used && (old || lacking)) {
        if (!store->stale) /* or it may be meta.db that is astray */
            store_event(
                store, "bad-label", member->path,
                "disk %d is behind where the pool left it, and is not counted until its blocks "
                "are verified",
                member->row.id);
        member->row.unverified_from = 1;
        member->row.unswept |= old; /* one that has only lost files has no stray ones */
        member->row_changed = true;
    }
    store_unlock(store);
}

void arrival_note_meddling(struct store *store, struct member *member, int64_t when)
{
    if (!when || when == member->meddled_at)
        return;
    member->meddled_at = when;
    member->misses++;
    member->row.unswept = member->row_changed = member->doubted = true;
    member->copy_damaged |= member->holder;
    store->journal.renew |= member->holder;
    store->journal.relabel = true;
    store->version++;
    if (!member->used)
        return;
    member->row.unverified_from = 1;
    member->verify_until = store->last_file;
    store_event(store, "bad-label", member->path,
                "another program has touched the label of disk %d, which is not counted until its "
                "blocks are verified",
                member->row.id);
}

int arrival_purge(struct member *member, int64_t epoch)
{
    struct catalog catalog = {0};
    char name[DISK_NAME_MAX];
    int err = catalog_add(&catalog, member);
    for (size_t i = 0; !err && i < catalog.snapshot_count; i++) {
        snapshot_name(catalog.snapshots[i], name);
        if (catalog.snapshots[i].epoch >= epoch)
            err = member_ask(member, DISK_REMOVE, name, NULL);
    }
    for (size_t i = 0; !err && i < catalog.segment_count; i++) {
        segment_name(catalog.segments[i], name);
        if (catalog.segments[i].epoch >= epoch)
            err = member_ask(member, DISK_REMOVE, name, NULL);
    }
    catalog_free(&catalog);
    return err ? err : member_ask(member, DISK_FLUSH, "", NULL);
}
