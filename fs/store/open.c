#include "fs/store/open.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "fs/store/append.h"
#include "fs/store/cache.h"
#include "fs/store/commit.h"
#include "fs/store/condition.h"
#include "fs/store/doubt.h"
#include "fs/store/garbage.h"
#include "fs/store/gate.h"
#include "fs/store/headroom.h"
#include "fs/store/jobs.h"
#include "fs/store/load.h"
#include "fs/store/notes.h"
#include "fs/store/probe.h"
#include "fs/store/restore.h"
#include "fs/store/space.h"
#include "fs/store/upkeep.h"

/* Enough for the blocks in flight under the default settings, so that streaming faults in no fresh
 * memory. The shelf keeps only what has been in use. */
#define SHELF_KEEP (192 * MIB)

#define DESCRIPTORS_WANTED (16 * (rlim_t)POOL_MAX_DISKS)

#define LOCKS(store)                                                                               \
    {                                                                                              \
        &(store)->admin_lock, &(store)->commit_lock, &(store)->seal_lock, &(store)->snapshot_lock, \
            &(store)->reap_lock, &(store)->probe_lock, &(store)->lock, &(store)->survey_lock       \
    }

static void name_things(struct store *store, const char *root)
{
    char host[128] = "";
    gethostname(host, sizeof host - 1);
    snprintf(store->root, sizeof store->root, "%s", root);
    snprintf(store->database, sizeof store->database, "%s/" META_FILE, store->root);
    snprintf(store->scratch, sizeof store->scratch, "%s/scratch.db", store->root);
    snprintf(store->owner, sizeof store->owner, "%s:%s", host, store->root);
}

/* Each disk keeps a few files open, so the usual soft limit of 1,024 is too low for hundreds. */
static void allow_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= DESCRIPTORS_WANTED)
        return;
    limit.rlim_cur = limit.rlim_max < DESCRIPTORS_WANTED ? limit.rlim_max : DESCRIPTORS_WANTED;
    setrlimit(RLIMIT_NOFILE, &limit);
}

int store_new(const struct store_options *options, struct store **store, struct error *error)
{
    *store = NULL;
    if (strlen(options->root) >= POOL_PATH_MAX)
        return error_set(error, -ENAMETOOLONG, "the pool's path is too long");
    if (!moltcodec_kernel()) {
        error_write_cause(error, "MOLTCODEC_KERNEL names a kernel that cannot run here");
        error_advise(error, "Unset it.");
        return -ENOTSUP;
    }
    struct store *made = calloc(1, sizeof *made);
    if (!made)
        return error_default(error, -ENOMEM, "cannot open the pool");
    allow_descriptors();
    made->options = *options;
    if (!options->clock.now)
        made->options.clock = clock_system();
    made->opened_at = clock_now(made->options.clock);
    made->home = -1;
    made->disk_timeout = DISK_TIMEOUT_DEFAULT * MILLISECOND_NS;
    name_things(made, options->root);

    pthread_mutex_t *locks[] = LOCKS(made);
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        pthread_mutex_init(locks[i], NULL);
    clock_condition_init(&made->changed);
    made->shelf = shelf_new(SHELF_KEEP);
    made->cache = cache_new();
    if (!made->shelf || !made->cache) {
        store_free(made);
        return error_default(error, -ENOMEM, "cannot open the pool");
    }
    *store = made;
    return 0;
}

void store_free(struct store *store)
{
    if (!store)
        return;
    upkeep_stop(store);
    cache_free(store->cache);
    meta_close(store->surveyor);
    meta_close(store->meta);
    members_free(store);
    lineage_clear(&store->lineage);
    open_blocks_free(&store->open);
    garbage_free(store);
    idmap_clear(&store->events);
    idmap_clear(&store->marks);
    shelf_free(store->shelf);
    pthread_mutex_t *locks[] = LOCKS(store);
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        pthread_mutex_destroy(locks[i]);
    pthread_cond_destroy(&store->changed);
    free(store);
}

struct looking {
    struct store *store;
    struct discovery *discovery;
};

static int look_at(void *context, const char *location)
{
    const struct looking *looking = context;
    return discovery_add(looking->discovery, looking->store, location);
}

/* Takes the pool's id and the disks' last locations from meta.db, however old or damaged it is. */
static int glance(struct store *store, struct discovery *discovery, struct error *error)
{
    struct meta *meta = NULL;
    int err = meta_open(store->database, META_GLANCE, store->options.vfs, &meta, error);
    if (!err && meta_pool_get(meta, &store->pool))
        err = error_set(error, -EBADMSG, "%s is damaged", store->database);
    if (!err && !settings_load(meta, &store->settings, NULL)) /* for early events, and waiting */
        store->disk_timeout = store->settings.disk_timeout * MILLISECOND_NS;
    struct looking looking = {store, discovery};
    if (!err)
        err = meta_disk_locations(meta, true, look_at, &looking);
    size_t local = discovery->count;
    if (!err)
        err = meta_disk_locations(meta, false, look_at, &looking);
    if (!err && discovery->count > local)
        discovery_keep_to_copies(discovery, local);
    meta_close(meta);
    return err;
}

/* Leaves store->meta NULL if meta.db is too damaged to open, and has to be rebuilt. */
static int consult_database(struct store *store, struct discovery *discovery, struct error *error)
{
    int err = glance(store, discovery, error);
    if (!err && !store->distrusted) {
        struct error why = {0};
        err = meta_open(store->database, META_WRITE, store->options.vfs, &store->meta, &why);
        err = err == -EBADMSG ? 0 : err;
        if (err && error)
            *error = why;
    }
    int loaded = err || !store->meta ? -EBADMSG : lineage_load(store->meta, &discovery->database);
    discovery->has_database = !loaded && !meta_head_get(store->meta, &discovery->head);
    if (loaded == -ENOMEM)
        err = loaded;
    if (err == -ENOENT)
        error_write_cause(error, "%s is not a pool: it has no " META_FILE, store->root);
    if (err == -ENOENT || err == -EBADMSG)
        error_advise(error, "If it was one, rebuild it from its disks with `moltctl recover POOL "
                            "DIR...`. `moltctl create` makes a new one.");
    return err;
}

static int find_disks(struct store *store, struct discovery *discovery, struct error *error)
{
    const struct store_options *options = &store->options;
    int err = options->recover ? 0 : consult_database(store, discovery, error);
    for (size_t i = 0; !err && options->recover && i < options->recover_count; i++)
        err = discovery_add(discovery, store, options->recover[i]);
    if (!err)
        err = discovery_run(discovery, store, error);
    if (err || discovery->newest)
        return err;

    const struct finding *first = discovery->count ? &discovery->findings[0] : NULL;
    if (first && first->note.cause[0] && first->cause != -ENOENT && error)
        *error = first->note;
    else if (options->recover)
        error_write_cause(error, "none of the directories given is a disk of a pool");
    else {
        error_write_cause(error, "none of the disks that %s names is present", store->database);
        error_advise(error, "Mount the disks first. If they have moved, or if " META_FILE
                            " is another pool's, use `moltctl recover POOL DIR...`.");
    }
    return -ENXIO;
}

static int start(struct store *store, struct error *error)
{
    bool refused = store->stale || store->suspended;
    if (refused && store->options.access == STORE_READ_WRITE) {
        if (error)
            *error = store->why_read_only;
        return -ENXIO;
    }
    store_lock(store);
    headroom_look(store);
    space_refresh(store);
    meta_allow_lag(store->meta);
    int err = notes_publish_presence(store);

    store_unlock(store);
    if (!err)
        probe_read_only_disks(store);
    if (!err)
        err = commit_run(store, 0);
    if (err == -EIO && store->read_only && !meta_failure(store->meta))
        err = 0; /* disks failed just now, and the pool is as it would be without them */
    if (err == -ENOSPC && !meta_failure(store->meta))
        err = 0; /* it can be read, and the gate refuses writes until a commit succeeds */
    if (!err && !store->options.manual)
        err = upkeep_start(store);
    return error_default(error, err, "cannot write to the pool");
}

/* With *damaged, meta.db is not even tried. It is set if meta.db turns out to be damaged. */
static int open_once(const struct store_options *options, bool *damaged, struct store **store,
                     struct error *error)
{
    struct discovery discovery = {0};
    struct store *opened = NULL;
    bool clean = false;
    if (error)
        *error = (struct error){0};
    int err = store_new(options, &opened, error);
    if (err)
        return err;
    opened->distrusted = *damaged;
    err = find_disks(opened, &discovery, error);
    opened->distrusted = false;
    if (!err)
        err = restore_metadata(opened, &discovery, &clean, error);
    if (!err)
        err = load_pool(opened, &discovery, clean, error);
    discovery_free(&discovery);
    if (!err)
        err = start(opened, error);
    if (err) {
        *damaged = opened->meta && meta_is_damaged(opened->meta);
        store_free(opened);
    }
    *store = err ? NULL : opened;
    return err;
}

int store_open(const struct store_options *options, struct store **store, struct error *error)
{
    bool damaged = false;
    *store = NULL;
    int err = open_once(options, &damaged, store, error);
    if (err && damaged)
        err = open_once(options, &damaged, store, error);
    return error_default(error, err, "cannot open the pool");
}

/* Makes the removals durable, so that a clean record can promise that nothing has leaked. */
static int flush_disks(struct store *store)
{
    struct batch batch = {0};
    FOR_EACH_MEMBER (store, member)
        if (member_is_writable(member))
            batch_add(&batch, member, &(struct disk_request){DISK_FLUSH});
    return batch_finish(store, &batch);
}

static int finish(struct store *store)
{
    int err = commit_run(store, COMMIT_SEAL_ALL);
    /* What is still in memory is better kept with too few copies than not at all. */
    if (err && (store->journal.claimed || store->files_changed) && !meta_failure(store->meta)) {
        int forced = commit_run(store, COMMIT_FORCE);
        err = forced || store->journal.owed ? err : 0;
    }
    if (err || !store->journal.claimed || store->read_only)
        return err;
    upkeep_snapshot(store, true); /* only shortens the journal */
    if (garbage_reap(store, PATIENCE_LAST))
        flush_disks(store);        /* a disk that fails is out, and will be swept */
    store->journal.relabel = true; /* so that each disk says how far this opening came */
    return commit_run(store, store_garbage(store) || store->distrusted ? 0 : COMMIT_CLEAN);
}

int store_close(struct store *store)
{
    if (!store)
        return 0;
    upkeep_stop(store);
    int err = finish(store);
    doubt_save(store);
    store_free(store);
    return err;
}
