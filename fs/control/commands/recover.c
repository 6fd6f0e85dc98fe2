/* recover: rebuilds a pool's directory from its disks. */
#include <errno.h>
#include <stdlib.h>

#include "fs/control/commands/ground.h"
#include "fs/control/commands/health.h"
#include "fs/control/home.h"

static int refuse_read_only(struct call *call, const struct error *why)
{
    error_write_cause(&call->error, "%s is rebuilt, but only for reading: %s",
                      pool_root(call->pool), why->cause);
    error_advise(
        &call->error,
        "Recover again with more of the disks, or mount it with -o ro. `moltctl status POOL` "
        "says how to make it writable without them.");
    return -EROFS;
}

static int refuse_uncommitted(struct call *call, const char *root, int cause)
{
    error_write_cause(&call->error, "%s was rebuilt and can be read, but cannot be written to: %s",
                      root, strerror(-cause));
    error_advise(&call->error, "Mount it, and do as `moltctl status POOL` says.");
    return cause;
}

static int put_outcome(struct call *call)
{
    struct health health;
    int err = health_get(call, &health);
    if (err)
        return err;
    call_put(call, "pool", call_text(pool_root(call->pool)));
    call_put(call, "read_only", json_boolean(health.info->read_only));
    err = health_put(call, &health);
    if (!err && health.info->read_only)
        err = refuse_read_only(call, &health.info->why_read_only);
    if (!err)
        call_say(call, "Rebuilt %s from its disks.", pool_root(call->pool));
    health_clear(&health);
    return err;
}

static int rebuild(struct call *call, const struct pool_options *options,
                   const struct joining *disks)
{
    struct ground ground;
    int err = ground_open(&ground, options->store.root, disks, &call->error);
    if (!err)
        err = pool_open(options, &call->pool, &call->error);
    if (!err) {
        call->store = pool_store(call->pool);
        call->adapt = pool_adapt(call->pool);
        err = put_outcome(call);
        int closed = pool_close(call->pool);
        if (!err && closed)
            err = refuse_uncommitted(call, options->store.root, closed);
    } else {
        ground_abandon(&ground, disks);
    }
    call->pool = NULL;
    call->store = NULL;
    call->adapt = NULL;
    ground_close(&ground);
    return err;
}

static int recover_as_owner(void *context)
{
    struct call *call = context;
    struct joining disks;
    int err = joining_read(call, &disks);
    const char **locations = calloc(disks.count + 1, sizeof *locations);
    for (size_t i = 0; locations && i < disks.count; i++)
        locations[i] = disks.disks[i].location;
    struct pool_options options = call_pool_options(call_argument(call, "pool"), call->listener);
    options.store.recover = locations;
    options.store.recover_count = disks.count;
    options.store.accept_loss = call_argument(call, "force");
    if (!err)
        err = locations ? rebuild(call, &options, &disks) : -ENOMEM;
    free(locations);
    joining_clear(&disks);
    return err;
}

static int run_recover(struct call *call)
{
    return home_act_as_owner(call_argument(call, "pool"), recover_as_owner, call, &call->error);
}

const struct command command_recover = {
    .name = "recover",
    .summary = "rebuild a pool's directory from its disks alone",
    .details = "Give every disk that you have, in any order and wherever it now is. The pool\n"
               "must not be mounted, here or on another host.",
    .example = "moltctl recover /srv/pool /mnt/disk*/molt",
    .parameters =
        (const struct parameter[]){
            {"pool", VALUE_POOL, "POOL", "the pool's directory; made if it is missing",
             OPERAND_REQUIRED},
            {"directory", VALUE_DIRECTORY, "DIR", "one of its disks",
             OPERAND_REQUIRED | PARAMETER_REPEATS},
            {"force", VALUE_NONE, NULL, "go on even if the disks have lost the last commits"},
            {NULL},
        },
    .access = COMMAND_ALONE,
    .run = run_recover,
};
