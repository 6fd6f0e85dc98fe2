/* Changes to a pool's settings and groups. */
#include "fs/store/cache.h"
#include "fs/store/condition.h"
#include "fs/store/intake.h"
#include "fs/store/jobs.h"
#include "fs/store/space.h"

int store_group_put(struct store *store, const struct group_row *group)
{
    if (group->id < 0 || group->id >= store->group_count || group->target.k < 1 ||
        group->target.r < 1)
        return -EINVAL;
    int err = meta_group_put(store->meta, group);
    if (err)
        return err;
    store->groups[group->id] = *group;
    condition_review_codes(store);
    condition_assess(store);
    return 0;
}

int store_scrub_round_next(struct store *store)
{
    store->pool.scrub_round++;
    return meta_pool_put(store->meta, &store->pool);
}

static bool same_codes(const struct settings *a, const struct settings *b)
{
    return shape_equal(a->narrow, b->narrow) && shape_equal(a->wide, b->wide);
}

struct aims store_aims(const struct store *store, const struct settings *settings)
{
    bool same = same_codes(settings, &store->settings);
    struct aims aims = {settings->narrow, settings->wide, store->pool.generation + !same,
                        store->group_count};
    for (int i = 0; i < store->group_count; i++) {
        const struct group_row *group = &store->groups[i];
        bool wide = group->phase == PHASE_USEFUL &&
                    (group->manual || shape_equal(group->target, store->settings.wide));
        aims.targets[i] = same ? group->target : wide ? settings->wide : settings->narrow;
    }
    return aims;
}

void store_aims_exchange(struct store *store, struct aims *aims)
{
    struct aims had = store_aims(store, &store->settings);
    store->settings.narrow = aims->narrow;
    store->settings.wide = aims->wide;
    store->pool.generation = aims->generation;
    for (int i = 0; i < aims->group_count; i++)
        store->groups[i].target = aims->targets[i];
    *aims = had;
}

/* Locked, for a change. */
static int change_codes(struct store *store, const struct aims *aims)
{
    store->pool.generation = aims->generation;
    int err = meta_pool_put(store->meta, &store->pool);
    for (int i = 0; !err && i < aims->group_count; i++) {
        struct group_row group = store->groups[i];
        group.target = aims->targets[i];
        err = store_group_put(store, &group);
    }
    store_event(store, "codes", store->root, "narrow %d+%d and wide %d+%d", aims->narrow.k,
                aims->narrow.r, aims->wide.k, aims->wide.r);
    return err;
}

static int apply(struct store *store, const struct settings *settings, struct error *error)
{
    int err = store_lock_change(store, STORE_KEEP);
    if (err)
        return store_explain(store, err, error);
    struct aims aims = store_aims(store, settings);
    store->settings = *settings;
    store->disk_timeout = settings->disk_timeout * MILLISECOND_NS;
    err = settings_save(store->meta, settings);
    if (!err && aims.generation != store->pool.generation)
        err = change_codes(store, &aims);
    store_unlock(store);
    cache_resize(store->cache, settings->cache_size);
    worker_wake(store->committer);
    return err ? err : store_commit(store);
}

int store_parities_check(const struct store *store, int r, struct error *error)
{
    if (r < store->domains_present)
        return 0;
    error_write_cause(error, "only %d failure domains are present: too few for %d parities",
                      store->domains_present, r);
    error_advise(error, "Bring the missing disks back first.");
    return -EINVAL;
}

int store_settings_check(struct store *store, const struct settings *settings, struct warner warner,
                         struct error *error)
{
    store_lock(store);
    bool same = same_codes(settings, &store->settings);
    int domains = store_domains(store, UINT64_MAX, false);
    int r = (int)max64(settings->narrow.r, settings->wide.r);
    int lacking = r > space_highest_r(store) ? space_holders_lacking(store, r) : 0;
    store_unlock(store);

    int err = same ? 0
                   : intake_codes(store->pool.construction, settings->narrow, settings->wide,
                                  domains, warner, error);
    store_lock(store);
    if (!err && !same)
        err = store_parities_check(store, r, error);
    store_unlock(store);
    if (!err && lacking) {
        err =
            error_set(error, -ENOSPC,
                      "cannot use %d parities: the pool's metadata would have to fit on %d more of "
                      "its disks",
                      r, lacking);
        error_advise(error, "Add disks, replace the smallest ones, or delete some files.");
    }
    return err;
}

int store_settings_set(struct store *store, const struct settings *settings, struct warner warner,
                       struct error *error)
{
    pthread_mutex_lock(&store->admin_lock);
    int err = store_settings_check(store, settings, warner, error);
    if (!err)
        err = apply(store, settings, error);
    pthread_mutex_unlock(&store->admin_lock);
    return error_default(error, err, "cannot change the settings");
}
