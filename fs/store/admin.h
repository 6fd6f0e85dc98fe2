/* What commands ask of the store: making a pool, looking at it, and changing its settings, groups
 * and disks. A function that is refused leaves the pool unchanged; one that succeeds has
 * committed. All run without the store lock unless they say "Locked". */
#ifndef MOLT_STORE_ADMIN_H
#define MOLT_STORE_ADMIN_H

#include "fs/store/settings.h"
#include "fs/store/store.h"
#include "meta/damage.h"

#define BLOCK_SIZE_MIN (4 * KIB)
#define BLOCK_SIZE_MAX (64 * MIB)
#define BLOCK_SIZE_DEFAULT (4 * MIB)

/* With this many bad blocks, a disk is no longer trusted. */
#define DISK_ERRORS_TOLERATED 16

/* A disk that is to join a pool. */
struct new_disk {
    const char *location; /* absolute and without links, if it is a path */
    const char *group;    /* made if it is new */
    const char *domain;   /* NULL: a failure domain of its own */
};

/* Told of things that are allowed but unwise. */
struct warner {
    void (*warn)(void *context, const char *text); /* may be NULL */
    void *context;
};

struct store_recipe {
    struct shape narrow, wide;
    const char *construction;
    int64_t block_size;
    int64_t disk_size; /* 0: no cap */
    enum checksum checksum;
    const struct new_disk *disks;
    size_t disk_count;
};

enum disk_state { DISK_ONLINE, DISK_MISSING, DISK_FAILED, DISK_DRAINING, DISK_READ_ONLY };

struct disk_info {
    struct disk_row row; /* its location is absolute */
    enum disk_state state;
    bool holder, stalled;
    bool newer;                  /* missing only until the pool is opened again */
    bool forked;                 /* missing, since what is in its place is of another branch */
    int64_t capacity, available; /* raw bytes; what is available leaves out the reserve */
    struct disk_stats stats;
    char why_missing[128];
};

struct store_info {
    struct pool_row pool;
    struct settings settings;
    struct group_row groups[POOL_MAX_GROUPS];
    int group_count;
    struct disk_info *disks; /* every member, by rising id */
    size_t disk_count;
    struct census census;
    int64_t open_bytes; /* not yet in a stripe */
    struct store_space space;
    bool read_only;
    bool impaired; /* it is read-only, and would be even if it had been opened for writing */
    bool stale;    /* meta.db and the disks disagree, which no change of disks can mend */
    struct error why_read_only;
    int commit_failure; /* of the last try, if it failed */
};

struct store_health {
    struct damage_summary damage;
    int disks_out;      /* members that are missing or failed */
    int spare_domains;  /* how many more may be lost without losing anything; 0 or more */
    int journal_copies; /* domains with a holder that is present, and has the last commit */
    bool journal_short; /* those are fewer than the codes call for */
};

void warner_say(struct warner warner, const char *format, ...) PRINTF_LIKE(2, 3);

/* As the views and the JSON have it. */
const char *disk_state_name(enum disk_state state);

/* Warns of disks that share a device, and yet count as separate failure domains. */
void store_warn_of_sharing(struct store *store, struct warner warner);

/* Words why a change was refused with `cause`, and returns that. */
int store_explain(struct store *store, int cause, struct error *error);

/* Makes a pool in options->root, which exists, and leaves it closed. Checks the codes, the block
 * size, the names, and that each disk is unused, given once and not inside another. */
int store_create(const struct store_options *options, const struct store_recipe *recipe,
                 struct warner warner, struct error *error);

/* Quick, and does no disk I/O. */
int store_info_get(struct store *store, struct store_info **info);
void store_info_free(struct store_info *info);

/* Quick on a healthy pool. Does no disk I/O, other than meta.db's. */
int store_health_get(struct store *store, struct store_health *health);

/* Calls `found` for each path of a file with a byte that cannot be read, until it returns false. */
int store_damaged_paths(struct store *store, bool (*found)(void *context, const char *path),
                        void *context, struct error *error);

/* Looks at once for disks that have gone or come back. Waits a moment at most. */
void store_probe(struct store *store);

/* Wakes the disks that sleep, and gives them disk-timeout for it. */
void store_wake_disks(struct store *store);

/* Runs a long query on what users see. That is what was committed, or soon will be, so it takes a
 * connection of its own. But while commits fail or meta.db is displaced, it needs the writer's, and
 * holds the store lock. */
int store_query(struct store *store, int (*query)(struct meta *meta, void *context), void *context,
                struct error *error);

/* Opens a reading connection of the caller's own, for long queries. */
int store_open_reader(struct store *store, struct meta **reader, struct error *error);

/* Locked. */
const struct settings *store_settings(const struct store *store);

/* Refuses codes that do not fit the disks or are not proven MDS. If the codes change, each group
 * gets the one for its phase, though a group midway up the ladder takes the narrow one. */
int store_settings_set(struct store *store, const struct settings *settings, struct warner warner,
                       struct error *error);

/* Refuses what store_settings_set would refuse, and changes nothing. */
int store_settings_check(struct store *store, const struct settings *settings, struct warner warner,
                         struct error *error);

/* All that decides which conversions are made. */
struct aims {
    struct shape narrow, wide;
    int64_t generation;
    int group_count;
    struct shape targets[POOL_MAX_GROUPS];
};

/* Locked. The aims that the pool would have with these settings. */
struct aims store_aims(const struct store *store, const struct settings *settings);

/* Locked. The groups, by id. */
const struct group_row *store_groups(const struct store *store, int *count);

/* Locked, for a change; the caller commits. Replaces the group that has this id. */
int store_group_put(struct store *store, const struct group_row *group);

/* Locked. -EINVAL: a target with `r` parities would leave too few domains to commit to. */
int store_parities_check(const struct store *store, int r, struct error *error);

/* Locked. The target of a stripe that has blocks on these groups, one bit each. */
struct shape store_target(const struct store *store, uint64_t groups);

/* Locked, for a change; the caller commits. Records and logs an event. */
int store_event(struct store *store, const char *kind, const char *subject, const char *format, ...)
    PRINTF_LIKE(4, 5);

/* Given the directory of a disk that was failed or told to leave, takes that disk back. */
int store_disks_add(struct store *store, const struct new_disk disks[], size_t count,
                    struct warner warner, struct error *error);

/* Gives a disk up for good. Its blocks are rebuilt elsewhere, where there is room.
 * Refused if it is present and data could not be read without it. */
int store_disk_fail(struct store *store, int disk, struct error *error);

/* Starts moving a disk's blocks to the others; it leaves the pool once it is empty.
 * Refused if they cannot fit, or if the codes would no longer fit. */
int store_disk_remove(struct store *store, int disk, struct error *error);

/* Adds a disk in the group and domain of `disk`, and removes that one. */
int store_disk_replace(struct store *store, int disk, const char *location, struct warner warner,
                       struct error *error);

/* Takes back a disk that is missing, read-only or was given up, at `location` unless that is NULL.
 * With `force`, also one of another branch of the pool's history, or with a damaged label. */
int store_disk_online(struct store *store, int disk, const char *location, bool force,
                      struct error *error);

#endif
