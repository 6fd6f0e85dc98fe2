#include "fs/mount/session.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "fs/control/pool.h"
#include "fs/mount/loop.h"
#include "fs/mount/requests.h"
#include "meta/base/format.h"
#include "meta/base/log.h"
#include "meta/base/path.h"

#define RETRY_NS (250 * MILLISECOND_NS)
#define HOLD_RETRY_SECONDS 1
#define REPLY_BUFFERS (16 * MIB)

enum stage { STAGE_OPENING, STAGE_SERVING, STAGE_CLOSING };

struct session {
    const struct options *options;
    char *root, *mountpoint; /* absolute */
    struct pool *pool;
    struct requests requests;
    sigset_t signals;
    pthread_mutex_t stage_lock; /* held while a signal is acted on */
    enum stage stage;
    pthread_mutex_t device_lock;
    int device; /* of FUSE; -1 unless mounted */
};

static int find_paths(struct session *session, struct error *error)
{
    const struct options *options = session->options;
    session->root = realpath(options->pool, NULL);
    if (!session->root) {
        int err = -errno;
        error_write_cause(error, "cannot open the pool %s: %s", options->pool, strerror(-err));
        error_advise(error, "Give the directory that `moltctl create` made.");
        return err;
    }
    struct stat directory;
    session->mountpoint = realpath(options->mountpoint, NULL);
    int err = !session->mountpoint || stat(session->mountpoint, &directory) ? -errno
              : S_ISDIR(directory.st_mode)                                  ? 0
                                                                            : -ENOTDIR;
    if (!err)
        return 0;
    error_write_cause(error, "cannot mount on %s: %s", options->mountpoint, strerror(-err));
    if (err == -ENOTCONN)
        error_advise(error, "An old mount is still there: remove it with `fusermount3 -u`.");
    else
        error_advise(error, "Give a directory that exists.");
    return err;
}

/* The daemon would then wait for itself to reach its own files. */
static int refuse_to_cover(const struct session *session, const char *path, struct error *error)
{
    const char *top = session->mountpoint;
    if (!path_lies_in(path, top))
        return 0;
    error_write_cause(error, "cannot mount on %s: that would hide %s", top, path);
    error_advise(error, "Choose a mount point that holds neither the pool nor its disks.");
    return -EINVAL;
}

static int check_disks(const struct session *session, struct error *error)
{
    struct store_info *info = NULL;
    int err = store_info_get(pool_store(session->pool), &info);
    if (err)
        return err;
    for (size_t i = 0; !err && i < info->disk_count; i++)
        err = refuse_to_cover(session, info->disks[i].row.location, error);
    store_info_free(info);
    return err;
}

static void log_wait(void *context, const char *text)
{
    (void)context;
    log_line(LOG_NOTICE, "%s", text);
}

static int open_pool(struct session *session, struct error *error)
{
    const struct options *options = session->options;
    struct pool_options wanted = {
        .store = {session->root, options->flags & MS_RDONLY ? STORE_READ_ONLY : STORE_READ_WRITE},
        .on_wait = log_wait,
    };
    int64_t start = clock_elapsed();
    for (bool first = true;; first = false) {
        *error = (struct error){0};
        int err = pool_open(&wanted, &session->pool, error);
        int64_t waited = first ? 0 : (clock_elapsed() - start) / MILLISECOND_NS;
        if (err != -ENXIO || waited >= options->wait_milliseconds)
            return err;
        if (first)
            log_line(LOG_NOTICE, "%s; waiting up to %s", error->cause,
                     format_duration(options->wait_milliseconds).text);
        clock_sleep(RETRY_NS);
    }
}

/* The source of the mount is how moltctl finds the pool from a mount point. */
static int build_arguments(const struct session *session, struct fuse_args *arguments)
{
    char *source = NULL;
    char *list = NULL;
    if (asprintf(&source, "fsname=%s", session->root) < 0)
        return -ENOMEM;
    bool failed = fuse_opt_add_opt(&list, "subtype=moltfs,default_permissions,noatime") ||
                  fuse_opt_add_opt_escaped(&list, source) ||
                  (session->options->fuse && fuse_opt_add_opt(&list, session->options->fuse)) ||
                  fuse_opt_add_arg(arguments, "moltfs") || fuse_opt_add_arg(arguments, "-o") ||
                  fuse_opt_add_arg(arguments, list);
    free(source);
    free(list);
    return failed ? -ENOMEM : 0;
}

static int new_fuse(struct session *session, struct error *error)
{
    struct requests *requests = &session->requests;
    struct fuse_lowlevel_ops handlers = requests_handlers();
    struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
    requests->store = pool_store(session->pool);
    requests->fs = pool_fs(session->pool);
    requests->no_acl = session->options->no_acl;
    requests->read_only = session->options->flags & MS_RDONLY;
    requests->sync = (session->options->flags & MS_SYNCHRONOUS) != 0;
    requests->dirsync = (session->options->flags & MS_DIRSYNC) != 0;
    requests->shelf = shelf_new(REPLY_BUFFERS);
    int err = requests->shelf ? build_arguments(session, &arguments) : -ENOMEM;
    if (!err)
        requests->kernel.fuse = fuse_session_new(&arguments, &handlers, sizeof handlers, requests);
    fuse_opt_free_args(&arguments);
    if (err || requests->kernel.fuse)
        return err;
    return error_set(error, -EINVAL, "libfuse refuses the mount options");
}

static void set_device(struct session *session, int device)
{
    pthread_mutex_lock(&session->device_lock);
    session->device = device;
    pthread_mutex_unlock(&session->device_lock);
}

/* umount returns before any thread here has noticed, so ask the kernel. */
static bool is_mounted(void *context)
{
    struct session *session = context;
    pthread_mutex_lock(&session->device_lock);
    struct pollfd device = {session->device};
    bool mounted = device.fd >= 0 && poll(&device, 1, 0) <= 0;
    pthread_mutex_unlock(&session->device_lock);
    return mounted;
}

static int mount_fuse(struct session *session, struct error *error)
{
    struct kernel *kernel = &session->requests.kernel;
    if (fuse_session_mount(kernel->fuse, session->mountpoint)) {
        error_write_cause(error, "cannot mount on %s: FUSE refused", session->mountpoint);
        error_advise(error, "Check that /dev/fuse can be opened, that fusermount3 is installed, "
                            "and that you may write to the mount point.");
        return -EPERM;
    }
    set_device(session, fuse_session_fd(kernel->fuse));
    kernel_identify(kernel, session->mountpoint);
    int err = pool_serve(session->pool, session->mountpoint, is_mounted, session, error);
    if (!err)
        err = writeback_start(kernel, &session->requests.writeback);
    if (!err)
        err = loop_start(kernel->fuse, &kernel->loop);
    if (!err)
        kernel_tune(kernel);
    return err;
}

static void act_on_signal(struct session *session, int signal)
{
    if (session->stage == STAGE_OPENING) /* nothing has been promised, so this is safe */
        _exit(EXIT_FAILURE);
    if (session->stage != STAGE_SERVING)
        return;
    session->stage = STAGE_CLOSING;
    log_line(LOG_NOTICE, "unmounting %s: %s", session->mountpoint, strsignal(signal));
    int err = is_mounted(session) ? writeback_stop(session->requests.writeback) : 0;
    if (err)
        log_line(LOG_WARNING, "cannot write back the mapped files: %s", strerror(-err));
    loop_stop(session->requests.kernel.loop);
}

/* SIGUSR1 ends this thread, once the session is closing. */
static void *await_signals(void *context)
{
    struct session *session = context;
    for (bool done = false; !done;) {
        int signal = 0;
        sigwait(&session->signals, &signal);
        pthread_mutex_lock(&session->stage_lock);
        if (signal != SIGUSR1)
            act_on_signal(session, signal);
        done = session->stage == STAGE_CLOSING;
        pthread_mutex_unlock(&session->stage_lock);
    }
    return NULL;
}

/* Every later thread inherits the mask, and it is never lifted. */
static int catch_signals(struct session *session, pthread_t *thread)
{
    sigemptyset(&session->signals);
    sigaddset(&session->signals, SIGTERM);
    sigaddset(&session->signals, SIGINT);
    sigaddset(&session->signals, SIGUSR1);
    sigset_t blocked = session->signals;
    sigaddset(&blocked, SIGHUP);
    sigaddset(&blocked, SIGPIPE);
    int err = -pthread_sigmask(SIG_BLOCK, &blocked, NULL);
    return err ? err : -pthread_create(thread, NULL, await_signals, session);
}

static int start(struct session *session, struct error *error)
{
    int err = find_paths(session, error);
    if (!err)
        err = refuse_to_cover(session, session->root, error);
    if (!err)
        err = open_pool(session, error);
    if (!err)
        err = check_disks(session, error);
    if (!err)
        err = new_fuse(session, error);
    pthread_mutex_lock(&session->stage_lock);
    if (!err)
        err = mount_fuse(session, error);
    session->stage = err ? STAGE_CLOSING : STAGE_SERVING;
    pthread_mutex_unlock(&session->stage_lock);
    return err;
}

static void unmount(struct session *session)
{
    struct fuse_session *fuse = session->requests.kernel.fuse;
    bool mounted = session->device >= 0;
    set_device(session, -1);
    writeback_free(session->requests.writeback);
    if (mounted)
        kernel_unmount(&session->requests.kernel, session->mountpoint);
    if (fuse)
        fuse_session_destroy(fuse);
    loop_free(session->requests.kernel.loop);
    if (session->requests.shelf)
        shelf_free(session->requests.shelf);
}

/* Stays until the last changes have found a disk with room, or another signal gives them up. */
static void hold_changes(struct session *session)
{
    const struct timespec rest = {HOLD_RETRY_SECONDS};
    for (bool first = true; pool_must_hold(session->pool); first = false) {
        if (first)
            log_line(
                LOG_ERR,
                "cannot commit the last changes to %s: waiting for disks or room. See `moltctl "
                "status`. SIGTERM now would give them up",
                session->root);
        int signal = sigtimedwait(&session->signals, NULL, &rest);
        if (signal == SIGTERM || signal == SIGINT)
            return;
    }
}

static int close_pool(struct session *session, struct error *error)
{
    int err = pool_close(session->pool);
    if (!err)
        return 0;
    error_write_cause(error, "cannot close the pool %s: %s", session->root, strerror(-err));
    error_advise(error, "Changes since the last commit may be lost. Run `moltctl status`.");
    return err;
}

int session_run(const struct options *options, struct daemon *daemon, struct error *error)
{
    struct session session = {
        .options = options,
        .stage_lock = PTHREAD_MUTEX_INITIALIZER,
        .device_lock = PTHREAD_MUTEX_INITIALIZER,
        .device = -1,
    };
    pthread_t signal_thread;
    int err = catch_signals(&session, &signal_thread);
    if (err)
        return err;
    err = start(&session, error);
    bool served = !err;
    if (served) {
        daemon_ready(daemon);
        log_line(LOG_INFO, "mounted %s on %s", session.root, session.mountpoint);
        err = error_default(error, loop_wait(session.requests.kernel.loop),
                            "cannot take requests from the kernel");
    }
    pthread_mutex_lock(&session.stage_lock);
    session.stage = STAGE_CLOSING;
    pthread_kill(signal_thread, SIGUSR1);
    pthread_mutex_unlock(&session.stage_lock);
    pthread_join(signal_thread, NULL);
    unmount(&session);
    if (served)
        hold_changes(&session);
    err = first_error(err, close_pool(&session, err ? NULL : error));
    free(session.root);
    free(session.mountpoint);
    return err;
}
