#include "fs/store/info.h"

#include <stdio.h>

#include "fs/store/finding.h"
#include "fs/store/gate.h"
#include "fs/store/jobs.h"
#include "fs/store/marks.h"
#include "fs/store/member.h"
#include "fs/store/space.h"

const char *disk_state_name(enum disk_state state)
{
    static const char *const names[] = {[DISK_ONLINE] = "online",
                                        [DISK_MISSING] = "missing",
                                        [DISK_FAILED] = "failed",
                                        [DISK_DRAINING] = "draining",
                                        [DISK_READ_ONLY] = "read-only"};
    return names[state];
}

static void describe_disk(struct store *store, struct member *member, struct disk_info *info)
{
    info->row = member->row;
    snprintf(info->row.location, sizeof info->row.location, "%s", member->path);
    info->row.used_bytes = member->used;
    info->state = role_is_failed(member->row.role)    ? DISK_FAILED
                  : !member->present                  ? DISK_MISSING
                  : member->row.role == ROLE_DRAINING ? DISK_DRAINING
                  : member->row.read_only_since       ? DISK_READ_ONLY
                                                      : DISK_ONLINE;
    info->stalled = member->stalled;
    info->newer = info->state == DISK_MISSING && member->refusal == -FINDING_NEWER;
    info->forked = info->state == DISK_MISSING && member->refusal == -FINDING_FORKED;
    info->holder = member->holder;
    info->capacity = member->capacity;
    info->available = max64(space_for_block(store, member, KEEP_RESERVE), 0);
    info->stats = member_stats(member);
    if (info->state == DISK_MISSING)
        snprintf(info->why_missing, sizeof info->why_missing, "%s", member->why_missing);
}

static void explain_failure(struct store *store, struct error *error)
{
    error_write_cause(error, "%s has failed: %s", store->database,
                      strerror(-meta_failure(store->meta)));
    error_advise(error, "See that its filesystem works and has room, then mount the pool again: "
                        "it is rebuilt from the disks.");
}

static void explain_lack_of_room(struct store *store, struct error *error)
{
    error_write_cause(error, "the filesystem of %s is full", store->database);
    error_advise(error, "Make room there, and writes resume by themselves.");
}

int store_info_get(struct store *store, struct store_info **info)
{
    struct store_info *got = *info = calloc(1, sizeof *got);
    if (!got)
        return -ENOMEM;
    got->space = store_space(store);
    store_lock(store);
    got->pool = store->pool;
    got->settings = store->settings;
    got->group_count = store->group_count;
    memcpy(got->groups, store->groups, sizeof got->groups);
    got->open_bytes = store->unsealed;
    got->read_only = store->read_only || meta_failure(store->meta);
    got->impaired = store->impaired || meta_failure(store->meta);
    got->stale = store->stale || store->displaced || meta_failure(store->meta);
    got->why_read_only = store->why_read_only;
    /* Once disks are lacking, room would not help, whatever the last try ran into. */
    got->commit_failure = store->commit_failure && store->read_only ? -EIO : store->commit_failure;
    if (meta_lacks_room(store->meta) && !got->read_only) {
        got->read_only = true;
        got->commit_failure = -ENOSPC;
        explain_lack_of_room(store, &got->why_read_only);
    }
    if (meta_failure(store->meta))
        explain_failure(store, &got->why_read_only);
    got->disks = calloc((size_t)store->last_member + 1, sizeof *got->disks);
    FOR_EACH_MEMBER (store, member)
        if (got->disks)
            describe_disk(store, member, &got->disks[got->disk_count++]);
    int err = got->disks ? meta_census_get(store->meta, &got->census) : -ENOMEM;
    store_unlock(store);
    if (err) {
        store_info_free(got);
        *info = NULL;
    }
    return err;
}

void store_info_free(struct store_info *info)
{
    if (!info)
        return;
    free(info->disks);
    free(info->census.rows);
    free(info);
}

int store_explain(struct store *store, int cause, struct error *error)
{
    store_lock(store);
    if (meta_failure(store->meta)) {
        explain_failure(store, error);
    } else if (store->read_only) {
        error_write_cause(error, "the pool is read-only: %s", store->why_read_only.cause);
        error_advise(error, "%s", store->why_read_only.next);
    } else if (meta_lacks_room(store->meta)) {
        explain_lack_of_room(store, error);
    } else {
        error_write_cause(error, "cannot write to the pool: %s", strerror(-cause));
    }
    store_unlock(store);
    return cause;
}

/* Locked. A copy that lacks the last record leads to other stripes than the ones surveyed, and
 * those may have less to spare. */
static int count_journal_copies(struct store *store, int without)
{
    struct domain_set seen = {0};
    int copies = 0;
    FOR_EACH_MEMBER (store, member)
        if (member->holder && member->present && member->row.id != without &&
            !member->copy_damaged && member->journal_end >= store->journal.head.sequence)
            copies += domain_set_add(&seen, member->domain);
    return store->stale ? 0 : copies;
}

int store_query(struct store *store, int (*query)(struct meta *meta, void *context), void *context,
                struct error *error)
{
    store_lock(store);
    bool lags = store->commit_failure || store->displaced || meta_lacks_room(store->meta);
    bool behind = lags && !meta_failure(store->meta);
    int err = behind && store->flush ? gate_await(store) : 0;
    if (!err && behind && store->flush)
        err = store->flush(store->flush_context);
    if (!err && behind)
        err = query(store->meta, context);
    store_unlock(store);
    if (behind)
        return err;

    pthread_mutex_lock(&store->survey_lock);
    if (!store->surveyor)
        err = store_open_reader(store, &store->surveyor, error);
    if (!err)
        err = query(store->surveyor, context);
    pthread_mutex_unlock(&store->survey_lock);
    return err;
}

struct summing {
    const struct damage_outlook *outlook;
    struct damage_summary *summary;
};

static int summarize(struct meta *meta, void *context)
{
    const struct summing *summing = context;
    return meta_damage_summarize(meta, summing->outlook, summing->summary);
}

/* Locked. While commits fail, there may be stripes of a code that no commit has seen. */
static int fewest_parities(struct store *store)
{
    struct census census = {0};
    int64_t fewest = store->smallest_r;
    if (store->commit_failure && !meta_census_get(store->meta, &census))
        for (size_t i = 0; i < census.count; i++)
            fewest = min64(fewest, census.rows[i].kind.shape.r);
    free(census.rows);
    return (int)fewest;
}

int health_survey(struct store *store, int without, struct store_health *health)
{
    struct marks_view view;
    *health = (struct store_health){0};
    store_lock(store);
    FOR_EACH_MEMBER (store, member)
        health->disks_out += !member->present || member->row.id == without;
    health->journal_copies = count_journal_copies(store, without);
    health->journal_short = health->journal_copies <= store->largest_r;
    int err = marks_view_take(store, without, &view);
    int spare =
        (int)min64(fewest_parities(store) - store->domains_gone, health->journal_copies - 1);
    store_unlock(store);

    if (!err)
        err =
            store_query(store, summarize, &(struct summing){&view.outlook, &health->damage}, NULL);
    marks_view_free(&view);
    spare = (int)min64(spare, health->damage.fewest_spare);
    health->spare_domains = health->damage.lost_live ? 0 : (int)max64(spare, 0);
    return err;
}

int store_health_get(struct store *store, struct store_health *health)
{
    return health_survey(store, 0, health);
}
