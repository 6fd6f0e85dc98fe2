/* One life of a pool: all that the simulation knows of it. docs/testing.md has the overview.
 *
 * A life has a process to itself. It ends at its first failure, and frees nothing. */
#ifndef MOLT_TESTS_LIFE_LIFE_H
#define MOLT_TESTS_LIFE_LIFE_H

#include "fs/control/call.h"
#include "fs/file/fs.h"
#include "tests/fault/fault.h"
#include "tests/fault/ledger.h"
#include "tests/life/dice.h"
#include "tests/life/model.h"
#include "tests/life/report.h"
#include "tests/life/threads.h"
#include "tests/life/tree.h"

#define PIECE (4 * KIB)
#define DRIVES_MAX 128
#define SPELLS_MAX 64
#define STEP_LIMIT_NS (3600 * SECOND_NS)

/* Bytes of one file on a drive that the simulation has broken. */
struct wound {
    char name[DISK_NAME_MAX];
    int64_t from, to;
    bool unreadable; /* a bad sector; else the bytes are wrong or gone */
    bool certain;    /* else an image may have put it right */
};

/* The hardware under a disk of the pool. Its directory is called d<number>. */
struct drive {
    int number, domain;
    int id;      /* in the pool, as status last gave it */
    bool member; /* status listed it, or it has been offered to the pool since */
    struct path path;
    int64_t size, used;

    /* What is wrong with it. */
    int dead; /* the errno of every request */
    bool away, hung, moved, read_only, filled;
    int flaky; /* the number of the fault that fails a few of its writes, or 0 */
    bool bad_label;
    int fuse;                  /* requests that it still serves as if it were well */
    int64_t spin_up, awake_at; /* how long its next request takes, and when that ends */
    bool says_read_only;       /* its probe does, and not only its writes */
    bool foreign;              /* it comes from a forked copy of the pool */
    struct wound *wounds;
    size_t wound_count, wound_capacity;

    /* What the pool has been told, or can know. */
    bool given_up, leaving;
    bool unseen;  /* it is back, and the pool may not have looked yet */
    bool astray;  /* it has moved, and no commit has said where to */
    bool refused; /* a write, during this opening */
    bool tainted; /* it has lost something, and the pool has not been seen whole since */

    bool in_image, in_branch; /* that copy of the pool has a copy of it worth putting back */
};

#define FOR_EACH_DRIVE(life, drive)                                                                \
    for (struct drive * (drive) = (life)->drives; (drive) < (life)->drives + (life)->drive_count;  \
         (drive)++)

/* A fault that will be lifted. */
struct spell {
    int fault;
    struct drive *drive;
    int last_step;
};

/* Part of the model's stream. */
struct span {
    int64_t from, to;
};

struct life {
    uint64_t seed;
    struct dice dice;
    struct record *record;
    int step;

    /* As drawn. */
    struct path home, world, root; /* all files; the pool and its drives; the pool's directory */
    int64_t block_size, drive_size;
    int groups, domains;
    int least_r, most_r; /* of every code that it has had */
    bool crowded;        /* it is kept over 85% full */
    uint64_t faults;     /* those turned on, a bit for each row */

    /* The machine. */
    struct power *power;
    struct drive drives[DRIVES_MAX];
    int drive_count;
    int process;         /* rises when the one that has the pool ends */
    struct pool *pool;   /* NULL unless it is mounted */
    struct store *store; /* also while a command has the pool open */

    /* What has been broken. */
    struct spell spells[SPELLS_MAX];
    int spell_count;
    uint64_t unmended;      /* the lasting faults since the pool was last seen whole */
    bool latent;            /* some of them the pool need not have met */
    bool rewound;           /* one of them put a disk or the database back in time */
    bool database_hurt;     /* a mount may ask for `recover` */
    bool database_old;      /* it is an image, and no mount has committed since */
    bool database_rotten;   /* and it has not been rebuilt since */
    bool rot_met;           /* during this step */
    int mounts_on_rot;      /* that met it, and could have seen to it */
    bool crashed;           /* since the last writable mount */
    bool unplaced;          /* a `disk` command found no room to commit, so a crash may undo it */
    bool closed_short;      /* of disks, since then: its last commit may be on very few */
    int database_full;      /* the number of the fault that fills it, or 0 */
    int64_t branched_after; /* model.acknowledged when the pool was forked */
    bool has_image, has_branch;
    bool rearranged; /* a disk has been added or moved since the image was taken */

    /* The oracle's. */
    struct model model;
    struct span *lost; /* bytes that the pool may have lost for good */
    size_t lost_count, lost_capacity;
    bool surveyed; /* nothing has been written since `lost` was brought up to date */
    bool on_trial; /* this is a copy, from which as much was taken as status allowed */
};

/* Lives the life of a seed in the folder `home`, with at most these faults. Returns if all held. */
void life_run(uint64_t seed, const char *home, uint64_t faults, struct record *record);

/* Adds a line to the trace. */
void life_note(struct life *life, const char *format, ...) PRINTF_LIKE(2, 3);

_Noreturn void life_fail(struct life *life, const char *format, ...) PRINTF_LIKE(2, 3);

/* Whether the power is cut, or the pool has met rot in meta.db. Nothing can be asked of it then,
 * until it is opened again. */
bool life_is_down(const struct life *life);

/* Fails unless `holds`, or the pool is down. */
#define life_expect(life, holds, ...)                                                              \
    ((holds) || life_is_down(life) ? (void)0 : life_fail(life, __VA_ARGS__))

#endif
