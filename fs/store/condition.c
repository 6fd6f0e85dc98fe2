#include "fs/store/condition.h"

#include <stdlib.h>

#include "fs/store/jobs.h"
#include "fs/store/member.h"
#include "fs/store/space.h"

bool condition_review_codes(struct store *store)
{
    struct census census;
    if (meta_census_get(store->meta, &census)) {
        free(census.rows);
        return false;
    }
    int smallest = MOLTCODEC_MAX_BLOCKS;
    int largest = 1;
    for (size_t i = 0; i < census.count; i++) {
        smallest = (int)min64(smallest, census.rows[i].kind.shape.r);
        largest = (int)max64(largest, census.rows[i].kind.shape.r);
    }
    store->largest_k = 1;
    for (int i = 0; i < store->group_count; i++) {
        struct shape target = store->groups[i].target;
        if (!census.count)
            smallest = (int)min64(smallest, target.r);
        largest = (int)max64(largest, target.r);
        store->largest_k = (int)max64(store->largest_k, target.k);
    }
    free(census.rows);
    bool changed = smallest != store->smallest_r || largest != store->largest_r;
    store->smallest_r = smallest;
    store->largest_r = largest;
    return changed;
}

/* A missing disk stops counting once it has been given up, or once a commit has recorded it as
 * missing and nothing is left on it. */
static bool is_gone(const struct member *member)
{
    bool forgotten = member->absence_noted && !member->used;
    return !member->present && !role_is_failed(member->row.role) && !forgotten;
}

static int count_domains(struct store *store, bool (*counts)(const struct member *))
{
    struct domain_set seen = {0};
    int count = 0;
    FOR_EACH_MEMBER (store, member)
        count += counts(member) && domain_set_add(&seen, member->domain);
    return count;
}

static bool is_responsive(const struct member *member)
{
    return member->present && !member->row.read_only_since;
}

static bool is_witness(const struct member *member)
{
    return member->present && !member->was_forgotten;
}

static bool is_absent(const struct member *member)
{
    return !member->present && !role_is_failed(member->row.role);
}

/* Empty disks that return could make up the numbers for two halves of a pool. So an opening asks
 * whether the absent ones could have gone on without those that it has. */
static bool may_have_forked(struct store *store)
{
    return !store->journal.claimed && count_domains(store, is_witness) <= store->smallest_r &&
           count_domains(store, is_absent) > store->smallest_r;
}

static void explain(struct store *store, int absent)
{
    struct error *why = &store->why_read_only;
    if (store->suspended) {
        error_write_cause(why, "disks are missing in %d failure domains, and the pool survives %d",
                          absent, store->smallest_r);
        error_advise(why, "Bring them back. Or mount with -o ro to read what is left, or give a "
                          "disk up for good with `moltctl disk fail`.");
    } else if (store->displaced) {
        error_write_cause(why, "%s was moved, replaced or deleted while the pool was open",
                          store->database);
        error_advise(why, "Unmount the pool, and mount it again. If " META_FILE
                          " is gone, run `moltctl recover POOL DIR...` first.");
    } else if (store->domains_present <= store->largest_r) {
        error_write_cause(why,
                          "failure domains present and writable: %d, and writing safely takes %d",
                          store->domains_present, store->largest_r + 1);
        error_advise(why, "Bring the missing disks back, or use `moltctl disk replace`.");
    } else {
        *why = (struct error){0};
    }
}

/* Writers wait for disks that are slow, and are not refused. */
static bool is_only_stalled(struct store *store)
{
    return !store->stale && !store->suspended && !store->displaced &&
           count_domains(store, is_responsive) > store->largest_r;
}

void condition_assess(struct store *store)
{
    int gone = count_domains(store, is_gone);
    store->domains_present = count_domains(store, member_is_writable);
    store->domains_gone = gone;
    store->suspended = gone > store->smallest_r || may_have_forked(store);
    if (!store->stale)
        explain(store, count_domains(store, is_absent));

    bool was = store->impaired;
    store->read_only = store->why_read_only.cause[0] || store->options.access == STORE_READ_ONLY;
    store->impaired = store->why_read_only.cause[0] && !is_only_stalled(store);
    if (store->read_only && !store->why_read_only.cause[0])
        error_write_cause(&store->why_read_only, "it was opened read-only");
    if (store->journal.claimed && store->impaired && !was)
        store_event(store, "read-only", store->root, "%s", store->why_read_only.cause);
    space_refresh(store);
    pthread_cond_broadcast(&store->changed);
}
