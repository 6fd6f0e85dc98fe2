/* One disk: a set of named objects behind a queue of its own, so that a disk that hangs stalls
 * nothing else. Nothing above this folder knows what kind of disk it has.
 *
 * An object's name is a relative path of lower-case letters, digits, '-' and '/', such as
 * "journal/0000001-0000002". Folders come into being as needed. All functions are safe from any
 * thread. Requests on one disk may run in any order, so finish one before relying on it. */
#ifndef MOLT_DISK_DISK_H
#define MOLT_DISK_DISK_H

#include <errno.h>

#include "meta/base/buffer.h"
#include "meta/base/error.h"

#define DISK_NAME_MAX 64
#define DISK_LABEL "label"

/* What every request gives, negated, once another process has taken the disk over. */
#define DISK_FENCED ESHUTDOWN

struct disk;
struct disk_op;
struct disk_backend;

enum disk_verb {
    /* Finds the disk at its location, and makes the location first under DISK_CREATE. Changes
     * nothing otherwise. -ENOENT: nothing is there. The first request on every disk. */
    DISK_ATTACH,
    /* Takes the exclusive lock, held until disk_close. -EBUSY: someone else has it. */
    DISK_LOCK,
    /* Checks that the location still leads to this disk and its label, without waking a disk
     * that sleeps, and reports its space. -ENODEV: it does not. */
    DISK_PROBE,
    /* Reads `length` bytes. -ENOENT: no such object. -ENODATA: it ends before that. */
    DISK_READ,
    /* Writes `length` bytes. -ENODEV: the label is gone, and nothing was written. */
    DISK_WRITE,
    /* Replaces a whole object, durably and all at once. The only write that needs no label. */
    DISK_REPLACE,
    /* Reports an object's size. -ENOENT: no such object. */
    DISK_STAT,
    /* Removes an object, which need not exist. Durable only after DISK_FLUSH. */
    DISK_REMOVE,
    /* Makes earlier removals durable. */
    DISK_FLUSH,
    /* Lists the objects directly in the folder `name`, in any order. A folder that does not exist
     * is empty. The name "" lists whatever the location holds, so as to see that it is unused. */
    DISK_LIST,
};

enum disk_flag {
    DISK_CREATE = 1,   /* write: start the object afresh; without it, the object must exist */
    DISK_SYNC = 2,     /* write: all of the object, and its name, is durable on success */
    DISK_FRESH = 4,    /* read: from the medium, not from a cache */
    DISK_TAKEOVER = 8, /* lock: fence a holder on another host, so that it never writes again */
};

struct disk_request {
    enum disk_verb verb;
    unsigned flags;
    char name[DISK_NAME_MAX];
    int64_t offset;        /* in the object */
    struct buffer *buffer; /* referenced until the disk is done with it */
    size_t at, length;     /* in the buffer */
};

struct disk_entry {
    char name[DISK_NAME_MAX]; /* without its folder */
};

struct disk_result {
    int64_t size;               /* stat */
    int64_t total, available;   /* probe: bytes of the filesystem or cluster pool */
    int64_t files, files_left;  /* probe: how many it may have; 0 and 0 if there is no limit */
    uint64_t filesystem;        /* probe: equal for disks that draw on the same space */
    bool read_only;             /* probe: its filesystem is mounted so */
    int64_t meddled_at;         /* probe: when another program last touched the label, or 0 */
    struct disk_entry *entries; /* list: the caller frees them */
    size_t count;
    struct error note; /* attach, lock: why it failed, or else a warning about the location */
};

struct disk_options {
    /* Names this host and pool directory, whose lock the caller holds. A disk lock that the same
     * owner left behind is stale, and is taken over. */
    const char *owner;
    int descriptors; /* how many the disk may keep open between requests */
    /* Lets tests put a layer of their own around each back end. May be NULL. */
    struct disk_backend *(*wrap)(void *context, const char *location, struct disk_backend *backend);
    void *context;
};

/* Whether `location` is a path in the local filesystem, and so can be relative or nested. */
bool disk_location_is_path(const char *location);

/* What to call the thing whose space this disk draws on, in a message. */
const char *disk_location_medium(const char *location);

/* Makes the queue for the disk at `location`. Does no I/O. */
int disk_open(const char *location, const struct disk_options *options, struct disk **disk,
              struct error *error);

/* Drops the lock and frees the disk once its requests are over. Does not wait for a hung one.
 * Requests that were started must still be finished or abandoned. */
void disk_close(struct disk *disk);

/* Queues a request. Returns NULL without memory, which the next two functions accept. */
struct disk_op *disk_start(struct disk *disk, const struct disk_request *request);

/* Waits for a request, frees it, and returns its outcome; `result` may be NULL.
 * -ETIMEDOUT: the disk has been stuck for `patience` nanoseconds, so a disk already known to hang
 * costs no second wait. The request is then abandoned. */
int disk_finish(struct disk_op *op, int64_t patience, struct disk_result *result);

/* Waits as disk_finish does, but leaves the request as it is. Says whether it is over. */
bool disk_await(struct disk_op *op, int64_t patience);

/* Gives up on a request. One that has not begun never will; one that has may still take effect. */
void disk_abandon(struct disk_op *op);

/* Reads on the calling thread, if that cannot block. -ENODATA: the object ends before `offset`. Any
 * other failure is -EAGAIN: use the queue. */
int disk_read_now(struct disk *disk, const char *name, int64_t offset, void *bytes, size_t length);

/* Whether a request has been running for longer than `patience` nanoseconds. */
bool disk_is_stuck(struct disk *disk, int64_t patience);

/* What a disk has done since it was opened. Reads by disk_read_now count, but take no busy time. */
struct disk_stats {
    int64_t requests;                  /* that have ended, well or badly */
    int64_t bytes_read, bytes_written; /* by those that ended well */
    int64_t busy;                      /* nanoseconds in which at least one request was running */
    int running;                       /* requests, now */
};

struct disk_stats disk_stats(struct disk *disk);

#endif
