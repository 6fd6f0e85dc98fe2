/* The supply's two holds on a disk: around the back end for faults, and beneath it for the steps.
 * A back end that has no system calls to intercept takes one step for each request that changes. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/disk/directory.h"
#include "tests/fault/power.h"

#define ON_CHANGES (FAULT_ON_WRITES | FAULT_ON(DISK_REMOVE))

struct wrapper {
    struct disk_backend backend;
    struct disk_backend *inner;
    struct outlet *outlet;
    struct ledger *ledger;
    bool intercepted;
    char root[PATH_MAX]; /* the location without links, once it exists */
};

struct path {
    char text[PATH_MAX];
};

static struct wrapper *enter(void *context)
{
    struct wrapper *wrapper = context;
    pthread_mutex_lock(&wrapper->outlet->power->mutex);
    return wrapper;
}

static int leave(struct wrapper *wrapper, int rc)
{
    pthread_mutex_unlock(&wrapper->outlet->power->mutex);
    return rc;
}

/* Leads to an open file even when that has lost its name. */
static struct path link_to(int fd)
{
    struct path link;
    snprintf(link.text, sizeof link.text, "/proc/self/fd/%d", fd);
    return link;
}

static struct path path_of(int fd)
{
    struct path path;
    ssize_t length = readlink(link_to(fd).text, path.text, sizeof path.text - 1);
    ledger_require(length > 0, "name an open file");
    path.text[length] = '\0';
    return path;
}

static struct path join(const char *folder, const char *name)
{
    struct path path;
    int length = snprintf(path.text, sizeof path.text, "%s/%s", folder, name);
    ledger_require(length < PATH_MAX, "hold so long a path");
    return path;
}

static struct path path_at(int base, const char *name)
{
    if (base != AT_FDCWD)
        return join(path_of(base).text, name);
    struct path head = join("", name);
    struct path tail = head;
    struct path folder;
    ledger_require(realpath(dirname(head.text), folder.text), "resolve a path");
    return join(folder.text, basename(tail.text));
}

static const char *name_on_disk(struct wrapper *wrapper, const char *path)
{
    if (!wrapper->root[0] && !realpath(wrapper->outlet->location, wrapper->root))
        wrapper->root[0] = '\0';
    size_t length = strlen(wrapper->root);
    if (!length || strncmp(path, wrapper->root, length) != 0)
        return "..";
    return path[length] == '/' ? path + length + 1 : path[length] ? ".." : ".";
}

static int powered_create(void *context, int base, const char *name, int *fd)
{
    struct wrapper *wrapper = enter(context);
    int rc = outlet_write(wrapper->outlet, 0);
    if (!rc)
        rc = syscalls_real.create(NULL, base, name, fd);
    if (!rc)
        ledger_note_name(wrapper->ledger, path_at(base, name).text, NULL);
    return leave(wrapper, rc);
}

static int powered_make_folder(void *context, int base, const char *name)
{
    struct wrapper *wrapper = enter(context);
    int rc = faccessat(base, name, F_OK, 0) ? outlet_write(wrapper->outlet, 0) : -EEXIST;
    if (!rc)
        rc = syscalls_real.make_folder(NULL, base, name);
    if (!rc)
        ledger_note_name(wrapper->ledger, path_at(base, name).text, NULL);
    return leave(wrapper, rc);
}

static int powered_remove(void *context, int base, const char *name)
{
    struct wrapper *wrapper = enter(context);
    return leave(wrapper, outlet_remove(wrapper->outlet, path_at(base, name).text));
}

static int powered_rename(void *context, int base, const char *from, const char *to)
{
    struct wrapper *wrapper = enter(context);
    struct path source = path_at(base, from);
    struct path target = path_at(base, to);
    struct ledger_file *moved = ledger_hold(wrapper->ledger, source.text);
    struct ledger_file *replaced = ledger_hold(wrapper->ledger, target.text);
    int rc = outlet_write(wrapper->outlet, 0);
    if (!rc)
        rc = syscalls_real.rename(NULL, base, from, to);
    if (!rc) {
        ledger_note_name(wrapper->ledger, source.text, moved);
        ledger_note_name(wrapper->ledger, target.text, replaced);
    }
    ledger_release(wrapper->ledger, moved);
    ledger_release(wrapper->ledger, replaced);
    return leave(wrapper, rc);
}

static int powered_write(void *context, int fd, const void *bytes, size_t size, int64_t offset)
{
    struct wrapper *wrapper = enter(context);
    struct ledger_file *file = ledger_hold(wrapper->ledger, link_to(fd).text);
    int rc = file ? outlet_write(wrapper->outlet, size) : -EINVAL;
    if (!rc)
        rc = ledger_write(file, bytes, size, offset);
    ledger_release(wrapper->ledger, file);
    return leave(wrapper, rc);
}

static int powered_sync(void *context, int fd, bool data_only)
{
    (void)data_only;
    struct wrapper *wrapper = enter(context);
    struct path path = path_of(fd);
    const char *name = name_on_disk(wrapper, path.text);
    struct ledger_file *file = ledger_hold(wrapper->ledger, link_to(fd).text);
    int rc = file ? outlet_sync_file(wrapper->outlet, name, file)
                  : outlet_sync_folder(wrapper->outlet, name, path.text);
    ledger_release(wrapper->ledger, file);
    return leave(wrapper, rc);
}

static int admit(struct wrapper *wrapper, const struct disk_request *request)
{
    struct outlet *outlet = enter(wrapper)->outlet;
    unsigned on = FAULT_ON(request->verb);
    int rc = outlet_admit(outlet, on, request->name);
    if (rc >= 0 && !wrapper->intercepted && (on & ON_CHANGES))
        rc = first_error(outlet_write(outlet, request->length), rc);
    if (rc >= 0 && request->verb == DISK_READ) {
        outlet->counts.reads++;
        outlet->counts.bytes_read += (int64_t)request->length;
    }
    return leave(wrapper, rc);
}

static int run_flipped(struct disk_backend *inner, const struct disk_request *request,
                       struct disk_result *result)
{
    if (request->verb == DISK_READ) {
        int rc = inner->ops->run(inner, request, result);
        request_bytes(request)[request->length / 2] ^= 1;
        return rc;
    }
    struct disk_request copy = *request;
    copy.at = 0;
    copy.buffer = buffer_new(request->length);
    ledger_require(copy.buffer, "allocate");
    memcpy(copy.buffer->bytes, request_bytes(request), request->length);
    copy.buffer->bytes[request->length / 2] ^= 1;
    int rc = inner->ops->run(inner, &copy, result);
    buffer_release(copy.buffer);
    return rc;
}

static int wrapper_run(struct disk_backend *backend, const struct disk_request *request,
                       struct disk_result *result)
{
    struct wrapper *wrapper = (struct wrapper *)backend;
    int rc = admit(wrapper, request);
    if (rc < 0)
        return rc;
    if (rc == FAULT_FLIPPED && request->length)
        return run_flipped(wrapper->inner, request, result);
    return wrapper->inner->ops->run(wrapper->inner, request, result);
}

static int wrapper_read_now(struct disk_backend *backend, const char *name, int64_t offset,
                            void *bytes, size_t length)
{
    struct wrapper *wrapper = enter(backend);
    struct disk_backend *inner = wrapper->inner;
    if (!inner->ops->read_now || outlet_is_threatened(wrapper->outlet, FAULT_ON(DISK_READ), name))
        return leave(wrapper, -EAGAIN);
    int rc = inner->ops->read_now(inner, name, offset, bytes, length);
    if (rc)
        return leave(wrapper, rc);
    wrapper->outlet->counts.reads++;
    wrapper->outlet->counts.bytes_read += (int64_t)length;
    return leave(wrapper, 0);
}

static void wrapper_close(struct disk_backend *backend)
{
    struct wrapper *wrapper = (struct wrapper *)backend;
    struct power *power = wrapper->outlet->power;
    wrapper->inner->ops->close(wrapper->inner);
    free(wrapper);
    pthread_mutex_lock(&power->mutex);
    power_add_user(power, -1);
    pthread_mutex_unlock(&power->mutex);
}

struct disk_backend *power_wrap(void *power, const char *location, struct disk_backend *backend)
{
    static const struct disk_backend_ops ops = {wrapper_run, wrapper_read_now, wrapper_close};
    struct power *supply = power;
    struct wrapper *wrapper = ledger_allocate(sizeof *wrapper);
    struct syscalls calls = {.create = powered_create,
                             .make_folder = powered_make_folder,
                             .remove = powered_remove,
                             .rename = powered_rename,
                             .write = powered_write,
                             .sync = powered_sync,
                             .context = wrapper};
    wrapper->backend.ops = &ops;
    wrapper->inner = backend;
    wrapper->ledger = &supply->ledger;
    wrapper->intercepted = directory_intercept(backend, &calls);
    pthread_mutex_lock(&supply->mutex);
    wrapper->outlet = power_outlet(supply, location);
    power_add_user(supply, 1);
    pthread_mutex_unlock(&supply->mutex);
    return &wrapper->backend;
}
