/* The store's memory, shared by the modules of this folder and by no one else.
 *
 * Locks are taken in this order:
 *
 *     the background job lock (fs/adapt)
 *     admin_lock      one change of disks or settings at a time
 *     commit_lock     one commit at a time
 *     seal_lock       one stripe being sealed at a time
 *     snapshot_lock   who the holders are, and which files they keep
 *     reap_lock       one deleter at a time
 *     probe_lock      one prober at a time
 *     lock            the store lock: meta.db, and all here that names no other
 *     a member's handle_lock, the cache's lock, survey_lock */
#ifndef MOLT_STORE_STATE_H
#define MOLT_STORE_STATE_H

#include "fs/store/admin.h"
#include "fs/store/label.h"
#include "meta/base/array.h"
#include "meta/base/idmap.h"
#include "meta/base/worker.h"

#define COHORT_HISTORY 1024
#define CHANGE_BYTES_MAX (64 * KIB) /* that one change adds to meta.db: an extended attribute */

/* How long a disk may be stuck before a read goes around it, and before a write does. It counts as
 * missing only after the setting disk-timeout. */
#define PATIENCE_READ (2 * SECOND_NS)
#define PATIENCE_WRITE (12 * SECOND_NS)
#define PATIENCE_LAST (30 * SECOND_NS)

/* A time in which a disk is missing or takes no writes. If the disk fails again soon after it has
 * recovered, the same incident goes on. */
struct incident {
    int64_t began, paused; /* by the store's clock; 0 if there is none, or it is going on */
    int relapses;
    int64_t retry_at, retry_delay;
};

/* A disk of the pool. Members are never freed while the store is open. */
struct member {
    struct disk_row row;
    char path[POOL_PATH_MAX]; /* absolute; changes only while it is missing */
    int domain;               /* below POOL_MAX_DISKS; renumbered when disks come or go */
    bool row_changed, presence_changed;

    pthread_rwlock_t handle_lock;
    struct disk *disk; /* NULL once it has left, or if it cannot be opened */
    int64_t patience;  /* for a request that is made alone */

    atomic_bool present; /* it has our label, we hold its lock, and it answers */
    atomic_bool stalled; /* present, but slow while others answer: writes go around it */
    char why_missing[128];
    bool fenced;       /* another host has taken it over */
    int refusal;       /* why the last try to take it back failed */
    uint64_t rejected; /* the mark of its label, if the opening found it forked */
    int64_t stalled_at;
    struct incident incident;
    bool absence_noted;   /* its row, as the last commit tried has it, says that it is missing */
    bool was_forgotten;   /* missing and empty, as meta.db had it at the opening */
    int64_t misses;       /* how often a file may have been left behind on it */
    int64_t verify_until; /* if it was found behind: the last file that it may lack */

    bool doubted, doubt_saved; /* it has damage that no commit has recorded; see doubt.h */

    bool labelled;        /* by this opening */
    int64_t meddled_at;   /* as the last probe that saw another program's hand had it */
    int64_t foreign_from; /* if not 0, its journal files from this epoch on are another branch's */
    bool holder;
    int64_t journal_end; /* the last record that it is known to have */
    bool copy_damaged;   /* its journal or snapshot is, and has not been renewed since */
    bool shunned;        /* it failed as a holder in the commit under way */

    uint64_t filesystem;
    int64_t filesystem_total, filesystem_available;
    bool files_limited;
    int64_t files_left; /* on its filesystem */
    int64_t used;       /* by block files, those not yet deleted included */
    int64_t capacity, room, reserve;
    int64_t loan;    /* of the journal's share, to work that gives it back at once */
    int64_t planned; /* of its room, by the placement under way */
};

/* A data block that is not yet in a stripe. Its bytes below `length` never change. */
struct open_block {
    int64_t id;
    struct buffer *buffer;
    int64_t length;
    int64_t journalled;
    struct segment_id since; /* where its first journalled byte is */
    int64_t stream, last_append;
    bool closed; /* it takes no more bytes, and waits to be sealed */
};

struct snapshot_id {
    int64_t epoch, serial;
    struct segment_id replay; /* the first segment that it needs */
};

struct journal {
    struct meta_head head;
    struct segment_id segment;
    int64_t offset, allocated; /* in that segment; an offset of 0 starts a new one */
    int64_t last_offset;       /* of the head's record, if that is in this segment */
    bool claimed;              /* the disks are labelled with our epoch */
    bool recorded;             /* meta.db has this opening */
    bool relabel;              /* the labels are out of date */
    bool renew;                /* the holders' copies may differ */
    bool unsettled;            /* and they do so because of a crash, which is no fault */
    bool owed;                 /* changes were committed with too few copies, or not at all */
    int64_t bytes;             /* since the newest snapshot */
    int64_t segments;          /* likewise */
    struct snapshot_id snapshot;
    int64_t snapshot_bytes, snapshot_database_bytes, database_bytes;
};

/* meta.db and its filesystem, as last measured; see headroom.h. */
struct headroom {
    bool identified;
    uint64_t filesystem;
    int64_t total;                  /* 0 before the first look */
    int64_t held, held_throughout;  /* by meta.db and the scratch file: now, and at two looks */
    int64_t ours;                   /* free, or held */
    int64_t file_bytes, used_bytes; /* of meta.db, with its free pages and without */
    int64_t changes_left;           /* until it is measured again */
    bool log_is_long;               /* and could not be emptied at the last try */
};

struct litter {
    int disk;
    int64_t file, used;
};

struct litter_list {
    struct litter *items;
    size_t count, capacity;
    int64_t bytes;
};

/* Files on their way to deletion, and the readers that may still want them. */
struct garbage {
    struct litter_list uncommitted, committed, condemned;
    atomic_long readers[2];
    int era; /* which count new readers join */
};

struct file_identity {
    uint64_t device, inode;
};

struct store {
    struct store_options options;
    char root[POOL_PATH_MAX], database[POOL_PATH_MAX + 16], scratch[POOL_PATH_MAX + 16];
    char owner[POOL_PATH_MAX + 256];
    struct pool_row pool;
    int64_t epoch;
    _Atomic int64_t opened_at;
    struct lineage lineage; /* it ends with this opening */
    struct file_identity database_file;
    int64_t found_generation; /* of the newest label, of the epoch before, when it was opened */
    int64_t legacy_epoch;     /* the last before the first opening of the lineage */

    pthread_mutex_t admin_lock, commit_lock, seal_lock, snapshot_lock, reap_lock, probe_lock;
    pthread_mutex_t lock, survey_lock;
    pthread_cond_t changed; /* anything that a thread may wait for under the store lock */
    struct meta *meta;
    struct meta *surveyor; /* a reader, under survey_lock */

    struct settings settings;
    _Atomic int64_t disk_timeout; /* the setting, in nanoseconds */
    struct group_row groups[POOL_MAX_GROUPS];
    int group_count;
    struct member *members[LABEL_DISK_ID_MAX + 1]; /* by id, from 1 */
    atomic_int last_member;

    /* What the pool can do at present; see condition.h. */
    bool stale, suspended, displaced, impaired, read_only;
    bool distrusted; /* meta.db is damaged: with no clean record, the next opening rebuilds it */
    struct error why_read_only;
    int largest_r, smallest_r, largest_k, domains_gone;
    int domains_present; /* with a disk that takes writes */
    int64_t stall_moves; /* how often a disk has stalled, or ceased to */

    /* The open transaction. */
    bool frozen;   /* a commit has taken the changeset: changes wait */
    bool draining; /* a commit is sealing blocks: appends wait */
    bool touched;
    bool files_changed; /* users were told so, and dropping the transaction would lose that */
    int64_t dirty_since;
    int (*flush)(void *context);
    void *flush_context;
    struct idmap events, marks; /* noted, and not yet in meta.db */
    int64_t event_serial;
    int64_t last_block, last_stripe, last_file;
    int64_t saved_block, saved_stripe;
    atomic_long version; /* rises with each commit and each change of a disk */

    /* Data on its way to a stripe. */
    struct idmap open; /* struct open_block, by rising id */
    int64_t unsealed, closed_count, appends;
    int64_t writes_begun, writes_admitted;
    int seal_failure;
    int64_t tail; /* a short stripe that may go on filling */
    bool tail_busy;
    int home; /* the group of the next stripe; -1 if not chosen */
    double credits[POOL_MAX_GROUPS];
    int cohort[COHORT_HISTORY]; /* the disks of the latest data blocks, as a ring */
    int64_t cohort_count;

    int64_t fits;           /* bytes of data that the disks still take */
    int64_t unsealed_limit; /* what could be sealed or journalled with r more domains lost */
    int64_t growth_room;    /* on each of the disks that may have to hold the journal */
    int64_t unweighed;      /* changes since the gate looked at the size of meta.db */
    int64_t uncollectable;  /* dead bytes that were left when a change was last refused */
    int64_t smallest_capacity, journal_budget;
    struct headroom headroom;

    bool (*reclaim)(void *context);
    void *reclaim_context;
    atomic_long foreground; /* requests so far */

    int64_t label_generation;  /* under commit_lock */
    int64_t synced_generation; /* the same, when meta.db was last synced */
    struct journal journal;
    int64_t snapshot_serial; /* under snapshot_lock */
    int64_t measured_at, last_changes;
    int commit_failure;
    struct garbage garbage;
    struct shelf *shelf;
    struct cache *cache;
    struct worker *sealer, *committer, *keeper, *prober;
};

#define FOR_EACH_MEMBER(store, each)                                                               \
    for (struct member * (each) = member_after(store, 0); each;                                    \
         (each) = member_after(store, (each)->row.id))

/* Locked. The next member that has not been removed. */
static inline struct member *member_after(const struct store *store, int id)
{
    while (++id <= store->last_member)
        if (store->members[id]->row.role != ROLE_REMOVED)
            return store->members[id];
    return NULL;
}

#endif
