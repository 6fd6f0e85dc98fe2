/* The queue in front of a back end. Threads start as requests overlap, and stay until the close.
 * A request that the back end runs asynchronously has a thread only between its steps.
 *
 * A request has two references, the caller's and the queue's, so either may let go first and a
 * waiter can be woken after the mutex is released. The disk's memory lasts as long as its opener,
 * any request or any thread; its back end, and so its lock, as long as its opener or any thread. */
#include "fs/disk/disk.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "fs/disk/directory.h"
#include "fs/disk/module.h"
#include "fs/disk/names.h"
#include "meta/base/clock.h"

#define LOCAL_WORKERS 4
#define MAX_WORKERS 8  /* for a remote disk, whose requests mostly wait on the network */
#define MAX_RUNNING 32 /* requests, with or without a thread */
#define WORKER_STACK (256 * KIB)
#define CLOSE_PATIENCE (3 * SECOND_NS)
#define MAX_DELAY_MS 60000

enum op_state { OP_QUEUED, OP_RUNNING, OP_DONE };

struct disk_op {
    struct disk_flight flight; /* first, so that it leads back to the request */
    struct disk *disk;
    struct disk_op *prev, *next; /* among the queued or the running */
    struct disk_op *next_woken;
    atomic_int references;
    int arrivals; /* a step is over once it has been both sent and answered */
    enum op_state state;
    int64_t began;
    bool overdue; /* it has outlasted somebody's patience */
    pthread_cond_t done;
    int outcome;
    struct disk_request request;
    struct disk_result result;
};

struct disk {
    struct disk_backend *backend;
    int64_t delay;
    int max_workers;
    atomic_int references, backend_users;
    _Atomic int64_t direct_reads, direct_bytes;

    pthread_mutex_t mutex; /* guards the rest, and the state of each request */
    pthread_cond_t work, progress;
    struct disk_op *queued, *running; /* oldest first */
    struct disk_op *woken;            /* running requests whose next step is due */
    int queued_count, worker_count;
    int in_flight; /* running requests that wait for an answer */
    bool closing;
    pthread_t workers[MAX_WORKERS];
    struct disk_stats stats;
    int64_t busy_since;
};

static void disk_release(struct disk *disk)
{
    if (atomic_fetch_sub(&disk->references, 1) > 1)
        return;
    pthread_cond_destroy(&disk->work);
    pthread_cond_destroy(&disk->progress);
    pthread_mutex_destroy(&disk->mutex);
    free(disk);
}

static void backend_release(struct disk *disk)
{
    if (atomic_fetch_sub(&disk->backend_users, 1) > 1)
        return;
    disk->backend->ops->close(disk->backend);
    disk_release(disk);
}

static void op_release(struct disk_op *op, int references)
{
    if (atomic_fetch_sub(&op->references, references) > references)
        return;
    buffer_release(op->request.buffer);
    free(op->result.entries);
    pthread_cond_destroy(&op->done);
    disk_release(op->disk);
    free(op);
}

static bool request_has_bytes(const struct disk_request *request)
{
    return request->verb == DISK_READ || request->verb == DISK_WRITE ||
           request->verb == DISK_REPLACE;
}

static bool range_is_valid(const struct disk_request *request)
{
    if (request->offset < 0 || request->length > (uint64_t)(INT64_MAX - request->offset))
        return false;
    const struct buffer *buffer = request->buffer;
    return !request->length ||
           (buffer && request->at <= buffer->size && request->length <= buffer->size - request->at);
}

static bool request_is_valid(const struct disk_request *request)
{
    if (request_has_bytes(request))
        return name_is_valid(request->name) && range_is_valid(request);
    if (request->verb == DISK_LIST)
        return !request->name[0] || name_is_valid(request->name);
    if (request->verb == DISK_STAT || request->verb == DISK_REMOVE)
        return name_is_valid(request->name);
    return (unsigned)request->verb <= DISK_LIST;
}

/* Returns whether the request is over. If not, it is in flight. */
static bool op_run(struct disk *disk, struct disk_op *op)
{
    struct disk_backend *backend = disk->backend;
    if (disk->delay && !op->flight.state)
        clock_sleep(disk->delay);
    op->outcome = request_is_valid(&op->request) ? -EAGAIN : -EINVAL;
    if (op->outcome == -EAGAIN && backend->ops->advance) {
        op->outcome = backend->ops->advance(backend, &op->request, &op->flight);
        if (op->outcome == -EINPROGRESS)
            return false;
    }
    if (op->outcome == -EAGAIN)
        op->outcome = backend->ops->run(backend, &op->request, &op->result);
    buffer_release(op->request.buffer);
    op->request.buffer = NULL;
    return true;
}

static void op_dequeue(struct disk *disk, struct disk_op *op)
{
    DL_DELETE(disk->queued, op);
    disk->queued_count--;
}

static void op_begin(struct disk *disk, struct disk_op *op)
{
    op_dequeue(disk, op);
    op->state = OP_RUNNING;
    op->began = clock_elapsed();
    DL_APPEND(disk->running, op);
    if (disk->stats.running++ == 0)
        disk->busy_since = op->began;
}

static void op_end(struct disk *disk, struct disk_op *op)
{
    DL_DELETE(disk->running, op);
    op->state = OP_DONE;
    if (--disk->stats.running == 0)
        disk->stats.busy += clock_elapsed() - disk->busy_since;
    disk->stats.requests++;
    if (!op->outcome && request_has_bytes(&op->request)) {
        bool read = op->request.verb == DISK_READ;
        *(read ? &disk->stats.bytes_read : &disk->stats.bytes_written) +=
            (int64_t)op->request.length;
    }
    if (disk->closing) {
        pthread_cond_signal(&disk->progress);
        pthread_cond_broadcast(&disk->work);
    }
}

static bool has_work(const struct disk *disk)
{
    return disk->woken || (disk->queued && disk->stats.running < MAX_RUNNING);
}

/* Waits for a request and marks it as running. NULL: the disk is closing and has none left. */
static struct disk_op *worker_next(struct disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    while (!has_work(disk) && (!disk->closing || disk->queued || disk->in_flight))
        pthread_cond_wait(&disk->work, &disk->mutex);
    struct disk_op *op = disk->woken ? disk->woken : disk->queued;
    if (disk->woken)
        LL_DELETE2(disk->woken, op, next_woken);
    else if (op)
        op_begin(disk, op);
    pthread_mutex_unlock(&disk->mutex);
    return op;
}

static void worker_add(struct disk *disk);

/* Starts a thread if `more` requests would leave none free. */
static void staff(struct disk *disk, int more)
{
    int demand = disk->queued_count + disk->stats.running - disk->in_flight + more;
    if (demand > disk->worker_count && disk->worker_count < disk->max_workers && !disk->closing)
        worker_add(disk);
}

/* Called when a step has been sent and when it has been answered, in either order. */
static void op_arrive(struct disk_flight *flight)
{
    struct disk_op *op = (struct disk_op *)flight;
    struct disk *disk = op->disk;
    pthread_mutex_lock(&disk->mutex);
    if (++op->arrivals % 2) {
        disk->in_flight++;
    } else {
        disk->in_flight--;
        LL_APPEND2(disk->woken, op, next_woken);
        staff(disk, 0);
        pthread_cond_signal(&disk->work);
    }
    pthread_mutex_unlock(&disk->mutex);
}

static void *worker_main(void *argument)
{
    struct disk *disk = argument;
    pthread_setname_np(pthread_self(), "molt-disk");
    for (struct disk_op *op; (op = worker_next(disk));) {
        if (!op_run(disk, op)) {
            op_arrive(&op->flight);
            continue;
        }
        pthread_mutex_lock(&disk->mutex);
        op_end(disk, op);
        pthread_mutex_unlock(&disk->mutex);
        pthread_cond_signal(&op->done);
        op_release(op, 1);
    }
    backend_release(disk);
    return NULL;
}

/* Signals are for the program's own threads. A failure leaves the work to the other workers. */
static void worker_add(struct disk *disk)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes))
        return;
    sigset_t all;
    sigfillset(&all);
    if (!pthread_attr_setstacksize(&attributes, WORKER_STACK) &&
        !pthread_attr_setsigmask_np(&attributes, &all) &&
        !pthread_create(&disk->workers[disk->worker_count], &attributes, worker_main, disk)) {
        disk->worker_count++;
        atomic_fetch_add(&disk->backend_users, 1);
    }
    pthread_attr_destroy(&attributes);
}

static int64_t delay_from_environment(void)
{
    const char *text = getenv("MOLTFS_DISK_DELAY_MS");
    double milliseconds = text ? strtod(text, NULL) : 0;
    if (milliseconds > MAX_DELAY_MS)
        milliseconds = MAX_DELAY_MS;
    return milliseconds > 0 ? (int64_t)(milliseconds * MILLISECOND_NS) : 0;
}

bool disk_location_is_path(const char *location)
{
    return strncmp(location, RADOS_SCHEME, strlen(RADOS_SCHEME)) != 0;
}

const char *disk_location_medium(const char *location)
{
    return disk_location_is_path(location) ? "filesystem" : "Ceph pool";
}

static int backend_open(const char *location, const struct disk_options *options,
                        struct disk_backend **backend, struct error *error)
{
    int rc = disk_location_is_path(location) ? directory_open(location, options, backend)
                                             : module_open(location, options, backend, error);
    if (rc || !options->wrap)
        return rc;
    struct disk_backend *inner = *backend;
    *backend = options->wrap(options->context, location, inner);
    if (*backend)
        return 0;
    inner->ops->close(inner);
    return -ENOMEM;
}

int disk_open(const char *location, const struct disk_options *options, struct disk **disk,
              struct error *error)
{
    struct disk *made = malloc(sizeof *made);
    if (!made)
        return error_default(error, -ENOMEM, location);
    *made = (struct disk){
        .delay = delay_from_environment(),
        .max_workers = disk_location_is_path(location) ? LOCAL_WORKERS : MAX_WORKERS,
        .references = 1,
        .backend_users = 1,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .work = PTHREAD_COND_INITIALIZER,
    };
    int rc = backend_open(location, options, &made->backend, error);
    if (rc) {
        free(made);
        return error_default(error, rc, location);
    }
    clock_condition_init(&made->progress);
    *disk = made;
    return 0;
}

/* How long until the disk could count as stuck; negative once it does. */
static int64_t patience_left(const struct disk *disk, int64_t patience)
{
    return disk->running ? patience - (clock_elapsed() - disk->running->began) : patience;
}

/* Waits for a signal, or until the disk may be stuck. Returns false at once if it is. */
static bool wait_unless_stuck(struct disk *disk, pthread_cond_t *condition, int64_t patience)
{
    int64_t left = patience_left(disk, patience);
    if (left < 0 && disk->running) {
        disk->running->overdue = true;
        return false;
    }
    (void)clock_wait(condition, &disk->mutex, clamp64(left, MILLISECOND_NS, 3600 * SECOND_NS));
    return true;
}

/* Returns whether every request came to an end. */
static bool drain(struct disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    disk->closing = true;
    pthread_cond_broadcast(&disk->work);
    bool hung = false;
    while (!hung && (disk->running || disk->queued))
        hung = (disk->running && disk->running->overdue) ||
               !wait_unless_stuck(disk, &disk->progress, CLOSE_PATIENCE);
    pthread_mutex_unlock(&disk->mutex);
    return !hung;
}

void disk_close(struct disk *disk)
{
    if (!disk)
        return;
    bool drained = drain(disk);
    for (int i = 0; i < disk->worker_count; i++) {
        if (drained)
            pthread_join(disk->workers[i], NULL);
        else
            pthread_detach(disk->workers[i]);
    }
    backend_release(disk);
}

static bool enqueue(struct disk *disk, struct disk_op *op)
{
    pthread_mutex_lock(&disk->mutex);
    staff(disk, 1);
    bool staffed = disk->worker_count > 0;
    if (staffed) {
        DL_APPEND(disk->queued, op);
        disk->queued_count++;
    }
    pthread_mutex_unlock(&disk->mutex);
    pthread_cond_signal(&disk->work);
    return staffed;
}

struct disk_op *disk_start(struct disk *disk, const struct disk_request *request)
{
    struct disk_op *op = malloc(sizeof *op);
    if (!op)
        return NULL;
    *op = (struct disk_op){
        .flight.wake = op_arrive, .disk = disk, .references = 2, .request = *request};
    clock_condition_init(&op->done);
    buffer_hold(request->buffer);
    atomic_fetch_add(&disk->references, 1);
    if (enqueue(disk, op))
        return op;
    op_release(op, 2);
    return NULL;
}

bool disk_await(struct disk_op *op, int64_t patience)
{
    if (!op)
        return true;
    struct disk *disk = op->disk;
    pthread_mutex_lock(&disk->mutex);
    while (op->state != OP_DONE && wait_unless_stuck(disk, &op->done, patience))
        continue;
    bool done = op->state == OP_DONE;
    pthread_mutex_unlock(&disk->mutex);
    return done;
}

int disk_finish(struct disk_op *op, int64_t patience, struct disk_result *result)
{
    if (result)
        *result = (struct disk_result){0};
    if (!op)
        return -ENOMEM;
    if (!disk_await(op, patience)) {
        disk_abandon(op);
        return -ETIMEDOUT;
    }
    int outcome = op->outcome;
    if (result && outcome) {
        result->note = op->result.note;
    } else if (result) {
        *result = op->result;
        op->result.entries = NULL;
    }
    op_release(op, 1);
    return outcome;
}

void disk_abandon(struct disk_op *op)
{
    if (!op)
        return;
    struct disk *disk = op->disk;
    pthread_mutex_lock(&disk->mutex);
    bool queued = op->state == OP_QUEUED;
    if (queued) {
        op_dequeue(disk, op);
        pthread_cond_signal(&disk->progress);
    }
    pthread_mutex_unlock(&disk->mutex);
    op_release(op, queued ? 2 : 1);
}

int disk_read_now(struct disk *disk, const char *name, int64_t offset, void *bytes, size_t length)
{
    struct disk_backend *backend = disk->backend;
    if (disk->delay || offset < 0 || !backend->ops->read_now)
        return -EAGAIN;
    int err = backend->ops->read_now(backend, name, offset, bytes, length);
    if (err)
        return err;
    atomic_fetch_add_explicit(&disk->direct_reads, 1, memory_order_relaxed);
    atomic_fetch_add_explicit(&disk->direct_bytes, (int64_t)length, memory_order_relaxed);
    return 0;
}

bool disk_is_stuck(struct disk *disk, int64_t patience)
{
    pthread_mutex_lock(&disk->mutex);
    bool stuck = disk->running && patience_left(disk, patience) < 0;
    pthread_mutex_unlock(&disk->mutex);
    return stuck;
}

struct disk_stats disk_stats(struct disk *disk)
{
    pthread_mutex_lock(&disk->mutex);
    struct disk_stats stats = disk->stats;
    if (stats.running)
        stats.busy += clock_elapsed() - disk->busy_since;
    pthread_mutex_unlock(&disk->mutex);
    stats.requests += atomic_load(&disk->direct_reads);
    stats.bytes_read += atomic_load(&disk->direct_bytes);
    return stats;
}
