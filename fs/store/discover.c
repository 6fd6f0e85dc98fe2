#include "fs/store/discover.h"

#include "fs/store/legacy.h"

/* A process that was killed lets go of its locks one by one. */
#define LOCK_TRIES 20
#define LOCK_PAUSE (50 * MILLISECOND_NS)
#define PATIENCE_LOCK (120 * SECOND_NS) /* fencing another host takes a while */

struct finding *discovery_at(const struct discovery *discovery, const char *path)
{
    for (size_t i = 0; i < discovery->count; i++)
        if (!strcmp(discovery->findings[i].disk->path, path))
            return &discovery->findings[i];
    return NULL;
}

int discovery_add(struct discovery *discovery, struct store *store, const char *location)
{
    char path[POOL_PATH_MAX];
    int err = member_path_of(store, location, path);
    if (err || discovery_at(discovery, path))
        return err;
    if (array_grow(&discovery->findings, &discovery->capacity, discovery->count,
                   sizeof *discovery->findings))
        return -ENOMEM;
    struct member *disk = member_new(path);
    if (!disk)
        return -ENOMEM;
    disk->patience = store_disk_timeout(store); /* it may be asleep */
    discovery->findings[discovery->count++] = (struct finding){store, disk};
    return 0;
}

void discovery_keep_to_copies(struct discovery *discovery, size_t count)
{
    size_t found = 0;
    size_t copies = 0;
    for (size_t i = 0; i < count && copies == found; i++) {
        const struct finding *place = &discovery->findings[i];
        struct finding finding = {place->store};
        if (!finding_glance(&finding, place->disk->path)) {
            found++;
            copies += finding_is_a_copy(&finding);
        }
        finding_clear(&finding);
        member_free(finding.disk);
    }
    discovery->of_copies = found && copies == found;
    while (discovery->of_copies && discovery->count > count)
        member_free(discovery->findings[--discovery->count].disk);
}

static void *read_label(void *context)
{
    finding_read(context);
    return NULL;
}

/* The label is read again once the lock is ours, since its last holder may have changed it. */
static void *lock_disk(void *context)
{
    struct finding *finding = context;
    struct disk_request request = {DISK_LOCK, finding->store->options.recover ? DISK_TAKEOVER : 0};
    struct disk_result result;
    int err = -EBUSY;
    for (int tries = 0; err == -EBUSY && tries < LOCK_TRIES; tries++) {
        clock_sleep(tries ? LOCK_PAUSE : 0);
        err = disk_finish(member_start(finding->disk, &request), PATIENCE_LOCK, &result);
    }
    finding->note = result.note;
    finding_clear(finding);
    finding->cause = err ? err : finding_read_again(finding);
    return NULL;
}

static void *lock_if_local(void *context)
{
    const struct finding *finding = context;
    return disk_location_is_path(finding->disk->path) ? lock_disk(context) : NULL;
}

static void *lock_if_remote(void *context)
{
    const struct finding *finding = context;
    return disk_location_is_path(finding->disk->path) ? NULL : lock_disk(context);
}

/* Runs a step on every new finding that has not failed, all at once, since disks may be asleep. */
static void run_step(struct discovery *discovery, void *(*step)(void *))
{
    pthread_t *threads = calloc(discovery->count + 1, sizeof *threads);
    size_t started = 0;
    for (size_t i = 0; i < discovery->count; i++) {
        struct finding *finding = &discovery->findings[i];
        if (finding->looked || finding->cause)
            continue;
        if (threads && !pthread_create(&threads[started], NULL, step, finding))
            started++;
        else
            step(finding);
    }
    while (started)
        pthread_join(threads[--started], NULL);
    free(threads);
}

/* A local lock that is held proves that its holder lives, and then it must not be fenced. */
static void lock_all(struct discovery *discovery)
{
    run_step(discovery, lock_if_local);
    for (size_t i = 0; i < discovery->count; i++)
        if (discovery->findings[i].cause == -EBUSY)
            return;
    run_step(discovery, lock_if_remote);
}

/* When recovering, the first label says which pool is meant, and all others must agree. */
static int sort_by_pool(struct discovery *discovery, struct store *store, struct error *error)
{
    const struct finding *first = NULL;
    for (size_t i = 0; i < discovery->count; i++) {
        struct finding *finding = &discovery->findings[i];
        if (finding->cause)
            continue;
        if (!first && store->options.recover) {
            first = finding;
            store->pool.id = finding->label.pool;
        }
        if (!memcmp(&finding->label.pool, &store->pool.id, sizeof store->pool.id))
            continue;
        finding->cause = -EXDEV;
        if (first) {
            error_write_cause(error, "%s and %s belong to different pools", first->disk->path,
                              finding->disk->path);
            error_advise(error, "Give the disks of one pool.");
            return -EINVAL;
        }
    }
    return 0;
}

static int refuse_unusable(const struct finding *finding, struct error *error)
{
    const char *path = finding->disk->path;
    if (finding->cause == -EBUSY) {
        error_write_cause(error, "the disk %s is in use by another moltfs", path);
        error_advise(error, "%s",
                     finding->note.next[0] ? finding->note.next
                                           : "Unmount the pool wherever else it is mounted.");
        return -EBUSY;
    }
    if (finding->cause == -ENOTSUP && finding->bytes) {
        error_write_cause(error, "the disk %s has a newer format than this moltfs knows", path);
        error_advise(error, "Use a newer moltfs.");
        return -ENOTSUP;
    }
    return 0;
}

/* Two openings that came to nothing may each have given the next id to a new disk. */
static bool is_namesake(const struct discovery *discovery, const struct finding *finding)
{
    const struct label *label = &finding->label;
    if (lineage_lists(&discovery->newest->lineage, lineage_tip(&label->lineage).id))
        return false;
    for (size_t i = 0; i < discovery->count; i++) {
        const struct label *other = &discovery->findings[i].label;
        if (!discovery->findings[i].cause && other->disk == label->disk &&
            other->generation == label->generation && label_mark(other) != label_mark(label))
            return true;
    }
    return false;
}

static int refuse_twin(const struct discovery *discovery, const struct finding *finding,
                       struct error *error)
{
    const struct finding *twin = discovery_find(discovery, finding->label.disk);
    if (twin == finding || label_is_newer(&twin->label, &finding->label))
        return 0;
    error_write_cause(error, "%s and %s are copies of the same disk", twin->disk->path,
                      finding->disk->path);
    error_advise(error, "Take one of them away.");
    return -EINVAL;
}

static int look(struct discovery *discovery, struct store *store, struct error *error)
{
    for (size_t i = 0; i < discovery->count; i++) {
        struct finding *finding = &discovery->findings[i];
        if (!finding->looked)
            finding->cause = member_open(store, finding->disk, discovery->count, &finding->note);
    }
    run_step(discovery, read_label);
    int err = sort_by_pool(discovery, store, error);
    if (!err)
        lock_all(discovery);
    if (!err)
        err = sort_by_pool(discovery, store, error);

    for (size_t i = 0; !err && i < discovery->count; i++) {
        discovery->findings[i].looked = true;
        err = refuse_unusable(&discovery->findings[i], error);
    }
    return err;
}

/* A copy of the pool may lie at the other locations that a label names, so only disks that have not
 * been found are looked for, or that were found behind, as what a move leaves at the old path is.
 */
static int look_further(struct discovery *discovery, struct store *store, struct label newest)
{
    int err = 0;
    for (size_t i = 0; !err && i < newest.member_count; i++) {
        const struct finding *found = discovery_find(discovery, newest.members[i].id);
        if (!found || label_is_newer(&newest, &found->label))
            err = discovery_add(discovery, store, newest.members[i].location);
    }
    return err;
}

/* A recovery looks no further than it is told, but must not take what a move has left behind. */
static int refuse_left_behind(const struct discovery *discovery, const struct finding *best,
                              const struct finding *finding, struct error *error)
{
    const struct label_member *named = label_member(&best->label, finding->label.disk);
    char path[POOL_PATH_MAX];
    if (!named || !label_is_newer(&best->label, &finding->label) ||
        member_path_of(best->store, named->location, path) || discovery_at(discovery, path) ||
        finding_is_a_copy(best) || !finding_lies_at(best->store, named->id, path))
        return 0;
    error_write_cause(error, "%s is an old copy of disk %d, which is at %s", finding->disk->path,
                      named->id, path);
    error_advise(error, "Give that in its place.");
    return -EINVAL;
}

static int conclude(struct discovery *discovery, struct branches *branches, struct error *error)
{
    int err = branches_follow(branches, error);
    discovery->newest = branches->best ? &branches->best->label : NULL;
    for (size_t i = 0; !err && i < discovery->count; i++) {
        struct finding *finding = &discovery->findings[i];
        if (!finding->cause && finding != branches->best && finding->label.version >= 2 &&
            is_namesake(discovery, finding))
            finding->cause = -FINDING_FORKED;
    }
    for (size_t i = 0; !err && i < discovery->count; i++) {
        const struct finding *finding = &discovery->findings[i];
        const struct lineage *lineage = &finding->label.lineage;
        if (!finding->cause || finding->cause == -FINDING_FORKED)
            discovery->epoch = max64(discovery->epoch, finding->label.epoch);
        if (finding->cause)
            continue;
        err = refuse_twin(discovery, finding, error);
        if (!err && finding->store->options.recover)
            err = refuse_left_behind(discovery, branches->best, finding, error);
        if (!discovery->furthest || lineage->acknowledged > discovery->furthest->acknowledged)
            discovery->furthest = lineage;
    }
    return err;
}

int discovery_run(struct discovery *discovery, struct store *store, struct error *error)
{
    for (;;) {
        int err = look(discovery, store, error);
        struct branches branches = {discovery->findings, discovery->count,
                                    discovery->has_database ? &discovery->database : NULL};
        if (!err && discovery->has_database)
            err = legacy_sift(&branches, &discovery->head);
        if (!err)
            err = branches_rank(&branches);
        /* The rival may be the larger, once the disks that joined it have been found. */
        struct label rival = branches.rival ? branches.rival->label : (struct label){0};
        bool searches = !store->options.recover && !discovery->of_copies;
        if (!err && branches.best && searches)
            err = look_further(discovery, store, branches.best->label);
        if (!err && searches)
            err = look_further(discovery, store, rival);
        if (err || discovery->count == branches.count)
            return err ? err : conclude(discovery, &branches, error);
    }
}

struct finding *discovery_find(const struct discovery *discovery, int id)
{
    struct finding *best = NULL;
    for (size_t i = 0; i < discovery->count; i++) {
        struct finding *finding = &discovery->findings[i];
        if (!finding->cause && finding->label.disk == id &&
            (!best || label_is_newer(&finding->label, &best->label)))
            best = finding;
    }
    return best;
}

static int find_holders(const struct discovery *discovery, bool current, struct holders *holders)
{
    int named = 0;
    holders->count = 0;
    for (size_t i = 0; discovery->newest && i < discovery->newest->member_count; i++) {
        const struct label_member *member = &discovery->newest->members[i];
        const struct finding *finding =
            member->holder ? discovery_find(discovery, member->id) : NULL;
        named += member->holder;
        if (finding && holders->count < HOLDERS_MAX &&
            (!current || lineage_covers(&finding->label.lineage, discovery->furthest)))
            holders->members[holders->count++] = finding->disk;
    }
    return named;
}

int discovery_holders(const struct discovery *discovery, struct holders *holders)
{
    int named = find_holders(discovery, true, holders);
    return holders->count ? named : find_holders(discovery, false, holders);
}

void discovery_free(struct discovery *discovery)
{
    for (size_t i = 0; i < discovery->count; i++) {
        finding_clear(&discovery->findings[i]);
        member_free(discovery->findings[i].disk);
    }
    free(discovery->findings);
    lineage_clear(&discovery->database);
    *discovery = (struct discovery){0};
}
