#include "fs/store/holders.h"

#include <stdio.h>

#include "fs/store/arrival.h"
#include "fs/store/catalog.h"
#include "fs/store/space.h"

void holders_present(struct store *store, struct holders *holders)
{
    holders->count = 0;
    FOR_EACH_MEMBER (store, member)
        if (member->holder && member->present && holders->count < HOLDERS_MAX)
            holders->members[holders->count++] = member;
}

/* A disk that lacks this opening's label would not be believed. Before any has it, all are fit. */
static bool is_fit(const struct store *store, const struct member *member)
{
    return member_is_writable(member) && !member->shunned &&
           (member->labelled || !store->journal.claimed);
}

/* Staying disks before leaving ones, then those with room, then trusted ones, then those that hold
 * the journal already, then the emptiest. */
static bool is_fitter(const struct store *store, const struct member *a, const struct member *b)
{
    if (a->row.role != b->row.role)
        return a->row.role == ROLE_ACTIVE;
    if (space_is_cramped(store, a) != space_is_cramped(store, b))
        return space_is_cramped(store, b);
    if (member_is_trusted(a) != member_is_trusted(b))
        return member_is_trusted(a);
    if (a->holder != b->holder)
        return a->holder;
    return a->room > b->room;
}

/* A forced commit may have left two holders in one. */
static int count_domains(const struct holders *holders)
{
    struct domain_set seen = {0};
    int count = 0;
    for (int i = 0; i < holders->count; i++)
        count += domain_set_add(&seen, holders->members[i]->domain);
    return count;
}

/* The usual case, in which nothing need be chosen. More holders than needed do no harm. */
static bool all_is_well(struct store *store, struct holders *holders)
{
    FOR_EACH_MEMBER (store, member)
        if (member->holder && (!is_fit(store, member) || !member_is_trusted(member) ||
                               space_is_cramped(store, member) || member->row.role != ROLE_ACTIVE))
            return false;
    holders_present(store, holders);
    return count_domains(holders) > store->largest_r;
}

bool holders_choose(struct store *store, struct holders *holders)
{
    if (all_is_well(store, holders))
        return true;
    struct domain_set domains = {0};
    int changes = 0;
    for (holders->count = 0; holders->count <= store->largest_r;) {
        struct member *best = NULL;
        FOR_EACH_MEMBER (store, member)
            if (is_fit(store, member) && !domains.taken[member->domain] &&
                (!best || is_fitter(store, member, best)))
                best = member;
        if (!best)
            break;
        domains.taken[best->domain] = true;
        holders->members[holders->count++] = best;
        changes += !best->holder;
    }
    int named = 0;
    FOR_EACH_MEMBER (store, member)
        named += member->holder;
    return !changes && named == holders->count;
}

void holders_appoint(struct store *store, const struct holders *holders)
{
    store_lock(store);
    bool enough = holders->count > store->largest_r;
    for (int id = 1; id <= store->last_member; id++)
        store->members[id]->holder &= !enough && !member_is_writable(store->members[id]);
    for (int i = 0; i < holders->count; i++)
        holders->members[i]->holder = true;
    space_refresh(store);
    store_unlock(store);
}

/* Locked. */
static int start_labels(struct store *store, struct label *label, struct batch *batch)
{
    label->lineage = store->lineage;
    int64_t epoch = lineage_writer(&label->lineage, label->lineage.acknowledged).epoch;
    FOR_EACH_MEMBER (store, member)
        label->members[label->member_count++] =
            (struct label_member){member->row.id, member->holder, member->row.location,
                                  epoch && member->row.epoch >= epoch, member->domain};
    int err = 0;
    FOR_EACH_MEMBER (store, member) {
        struct disk_request request = {DISK_REPLACE, .name = DISK_LABEL};
        label->disk = member->row.id;
        if (!err && member_is_writable(member) && !member->foreign_from)
            err = label_encode(label, &request.buffer);
        if (!err && request.buffer) {
            request.length = request.buffer->size;
            batch_add(batch, member, &request);
        }
        buffer_release(request.buffer);
    }
    return first_error(err, batch->failure);
}

static int64_t next_generation(struct store *store)
{
    if (!store->journal.claimed)
        return store->found_generation;
    return (store->epoch << LABEL_GENERATION_SHIFT) + ++store->label_generation;
}

/* Locked. */
static void note_label(struct store *store, struct member *member)
{
    member->labelled = member->present;
    member->row_changed |= member->row.epoch != store->epoch;
    member->row.epoch = store->epoch;
}

/* Says whether the disk goes on taking writes, though without the label. */
static bool excuse(struct store *store, struct member *member, int cause)
{
    if (!failure_is_fullness(cause))
        member_write_failed(store, member, cause);
    store_lock(store);
    member->shunned = true;
    store_unlock(store);
    return failure_is_fullness(cause) || failure_is_ours(cause);
}

/* A later opening lacks at most r domains, so it finds a label that r+1 have. */
static int finish_labels(struct store *store, const struct batch *batch)
{
    struct domain_set labelled = {0};
    int count = 0;
    int excused = 0;
    batch_await(store, batch);
    for (size_t i = 0; i < batch->count; i++) {
        struct member *member = batch->items[i].member;
        int failure = batch_outcome(batch, i);
        if (failure) {
            excused = excuse(store, member, failure) ? failure : excused;
            continue;
        }
        store_lock(store);
        note_label(store, member);
        count += domain_set_add(&labelled, member->domain);
        store_unlock(store);
    }
    store_lock(store);
    int err = count > store->largest_r ? 0 : excused;
    store->journal.relabel |= err != 0;
    store_unlock(store);
    return err;
}

static void purge_foreign(struct store *store)
{
    for (int id = 1; id <= store->last_member; id++) {
        struct member *member = store->members[id];
        store_lock(store);
        int64_t from = member_is_writable(member) ? member->foreign_from : 0;
        store_unlock(store);
        int err = from ? arrival_purge(member, from) : 0;
        if (err)
            member_write_failed(store, member, err);
        store_lock(store);
        if (!err && member->foreign_from == from)
            member->foreign_from = 0;
        store_unlock(store);
    }
}

int holders_label(struct store *store)
{
    struct label label = {store->pool.id, 0, store->epoch, next_generation(store)};
    label.members = calloc(POOL_MAX_DISKS, sizeof *label.members);
    if (!label.members)
        return -ENOMEM;
    struct batch batch = {0};
    purge_foreign(store);
    store_lock(store);
    int err = start_labels(store, &label, &batch);
    store->journal.relabel = err;
    store_unlock(store);

    err = first_error(finish_labels(store, &batch), err);
    free(batch.items);
    free(label.members);
    return err;
}

int holders_trim(struct store *store, struct member *member)
{
    store_lock(store);
    struct snapshot_id kept = store->journal.snapshot;
    bool holder = member->holder;
    store_unlock(store);

    struct catalog catalog = {0};
    struct batch batch = {0};
    struct disk_request request = {DISK_REMOVE};
    int err = catalog_add(&catalog, member);
    for (size_t i = 0; i < catalog.snapshot_count; i++) {
        snapshot_name(catalog.snapshots[i], request.name);
        if (!holder || snapshot_compare(catalog.snapshots[i], kept) < 0 ||
            catalog.snapshots[i].epoch > store->epoch)
            batch_add(&batch, member, &request);
    }
    for (size_t i = 0; i < catalog.segment_count; i++) {
        segment_name(catalog.segments[i], request.name);
        if (!holder || segment_compare(catalog.segments[i], kept.replay) < 0 ||
            catalog.segments[i].epoch > store->epoch)
            batch_add(&batch, member, &request);
    }
    catalog_free(&catalog);
    return first_error(err, batch_finish(store, &batch));
}
