#include "fs/store/load.h"

#include <stdio.h>
#include <sys/random.h>

#include "fs/store/append.h"
#include "fs/store/arrival.h"
#include "fs/store/block.h"
#include "fs/store/cache.h"
#include "fs/store/condition.h"
#include "fs/store/doubt.h"
#include "fs/store/legacy.h"
#include "fs/store/placement.h"
#include "fs/store/presence.h"
#include "fs/store/probe.h"
#include "fs/store/space.h"

#define EPOCH_MAX ((INT64_C(1) << (63 - BLOCK_FILE_EPOCH_SHIFT)) - 1)

static int load_rows(struct store *store, struct error *error)
{
    int err = meta_pool_get(store->meta, &store->pool);
    if (!err)
        err = settings_load(store->meta, &store->settings, error);
    while (!err && store->group_count < POOL_MAX_GROUPS &&
           !meta_group_get(store->meta, store->group_count, &store->groups[store->group_count]))
        store->group_count++;
    if (!err)
        err = meta_counter_get(store->meta, "last_block", &store->saved_block);
    if (!err)
        err = meta_counter_get(store->meta, "last_stripe", &store->saved_stripe);
    if (!err)
        err = meta_size(store->meta, &store->journal.database_bytes);
    store->journal.snapshot_database_bytes =
        max64(store->journal.database_bytes - store->journal.bytes, 0);
    store->last_block = store->saved_block;
    store->last_stripe = store->tail = store->saved_stripe;
    store->disk_timeout = store->settings.disk_timeout * MILLISECOND_NS;
    cache_resize(store->cache, store->settings.cache_size);
    return first_error(err, meta_failure(store->meta));
}

static void take_present(struct store *store, struct member *member, struct finding *finding)
{
    const char *location = member_location_of(store, member->path);
    member_exchange(member, finding->disk);
    member->journal_end = finding->disk->journal_end;
    member->copy_damaged = member->doubted = finding->disk->copy_damaged;
    arrival_admit(store, member, finding);
    member->present = true;
    member->was_forgotten = member->row.missing_since && !member->used;
    if (member->row.missing_since)
        store_event(store, "disk-online", member->path, "disk %d is back", member->row.id);
    member->row_changed |= member->row.missing_since || strcmp(location, member->row.location) != 0;
    member->row.missing_since = 0;
    snprintf(member->row.location, sizeof member->row.location, "%s", location);
}

static void take_missing(struct store *store, struct member *member,
                         const struct discovery *discovery)
{
    const struct finding *there = discovery_at(discovery, member->path);
    int cause = !there ? -ENOENT : there->cause ? there->cause : -EXDEV;
    member->rejected = cause == -FINDING_FORKED ? label_mark(&there->label) : 0;
    bool noted = there && there->note.cause[0] && cause != -ENOENT;
    snprintf(member->why_missing, sizeof member->why_missing, "%.127s",
             noted ? there->note.cause : finding_explain(cause));
    member_open(store, member, discovery->count, NULL); /* without a queue it just stays missing */
    member->absence_noted = member->row.missing_since;
    if (member->row.missing_since || role_is_failed(member->row.role))
        return;
    member->row.missing_since = clock_now(store->options.clock);
    member->row.unswept = member->row_changed = true;
    store_event(store, "disk-missing", member->path, "disk %d is missing: %s", member->row.id,
                member->why_missing);
}

static int load_member(struct store *store, struct discovery *discovery, const struct disk_row *row)
{
    char path[POOL_PATH_MAX];
    bool used = row->role == ROLE_ACTIVE || row->role == ROLE_DRAINING;
    struct finding *finding = used ? discovery_find(discovery, row->id) : NULL;
    if (finding && legacy_went_on(store, &finding->label)) {
        finding->cause = -FINDING_FORKED;
        finding = NULL;
    }
    int err = member_path_of(store, finding ? finding->disk->path : row->location, path);
    if (!err && (row->group < 0 || row->group >= store->group_count))
        err = -EBADMSG;
    struct member *member = err ? NULL : member_new(path);
    if (!member)
        return first_error(err, -ENOMEM);
    err = member_join(store, member, row);
    if (err)
        member_free(member);
    else if (finding)
        take_present(store, member, finding);
    else if (used)
        take_missing(store, member, discovery);
    return err;
}

static int load_members(struct store *store, struct discovery *discovery, bool clean)
{
    struct disk_row row;
    int err = 0;
    for (int id = 1; !err && !meta_disk_get(store->meta, id, &row); id++)
        err = load_member(store, discovery, &row);
    members_index(store);

    const struct label *newest = discovery->newest;
    for (size_t i = 0; i < newest->member_count; i++)
        if (newest->members[i].holder && newest->members[i].id <= store->last_member)
            store->members[newest->members[i].id]->holder = true;

    FOR_EACH_MEMBER (store, member) {
        member->row_changed |= !clean && !member->row.unswept;
        member->row.unswept |= !clean;
    }
    doubt_load(store);
    return first_error(err, meta_failure(store->meta));
}

static bool is_a_copy(const struct store *store, const struct discovery *discovery)
{
    bool copy = discovery->of_copies;
    for (size_t i = 0; !copy && store->options.recover && i < discovery->count; i++)
        copy = !discovery->findings[i].cause && finding_is_a_copy(&discovery->findings[i]);
    return copy;
}

/* A pool that is recovered from copies of some disks must not help itself to the originals of the
 * others. So it forgets where they are, and `disk online` can tell it. */
static int disown_originals(struct store *store, const struct discovery *discovery)
{
    if (!store->domains_gone || !is_a_copy(store, discovery))
        return 0;
    FOR_EACH_MEMBER (store, member) {
        char name[32];
        char path[POOL_PATH_MAX];
        snprintf(name, sizeof name, "absent-%d", member->row.id);
        int err = member_path_of(store, name, path);
        if (err)
            return err;
        if (!member->present)
            member_relocate(store, member, path);
    }
    return 0;
}

static int begin_opening(struct store *store)
{
    struct opening opening = {store->journal.head.sequence + 1, store->epoch};
    int err = lineage_load(store->meta, &store->lineage);
    if (!err && getentropy(&opening.id, sizeof opening.id))
        err = -errno;
    if (!err)
        lineage_extend(&store->lineage, opening);
    store->lineage.acknowledged = store->journal.head.acknowledged;
    return err;
}

static void probe_members(struct store *store)
{
    FOR_EACH_MEMBER (store, member)
        if (member->present)
            probe_space(store, member);
    probe_database(store);
}

int load_pool(struct store *store, struct discovery *discovery, bool clean, struct error *error)
{
    if (store->epoch > EPOCH_MAX)
        return error_set(error, -EOVERFLOW,
                         "the pool has been opened for writing %lld times, "
                         "which is the most that its format allows",
                         (long long)EPOCH_MAX);
    store->found_generation = discovery->newest->generation;
    store->last_file = store->epoch << BLOCK_FILE_EPOCH_SHIFT;
    int err = load_rows(store, error);
    if (!err)
        err = begin_opening(store);
    if (!err)
        err = legacy_load(store, &(struct branches){discovery->findings, discovery->count});
    if (!err)
        err = load_members(store, discovery, clean);
    if (!err)
        err = placement_load(store);
    if (err)
        return error_default(error, err, "cannot read " META_FILE);
    append_resume(store);
    condition_review_codes(store);
    probe_members(store);
    presence_review(store);
    condition_assess(store);
    space_refresh(store); /* again, now that the journal's budget can follow the capacities */
    return disown_originals(store, discovery);
}
