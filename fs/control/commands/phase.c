/* phase: sets a group's phase, hands it back to the policy, or foretells what either would cost. */
#include <errno.h>

#include "fs/adapt/aging.h"
#include "fs/control/commands/work.h"
#include "fs/control/value.h"
#include "meta/base/format.h"
#include "meta/base/parse.h"

/* Locked. Gives `group` the mode, phase and target that the command asks for. */
static int apply_wish(struct call *call, struct group_row *group)
{
    const char *wish = call_argument(call, "phase");
    group->manual = !value_is(wish, "auto");
    if (!group->manual)
        return 0;
    int err = parse_phase(wish, &group->phase, &call->error);
    const struct settings *settings = store_settings(call->store);
    group->target = group->phase == PHASE_USEFUL ? settings->wide : settings->narrow;
    return err;
}

static void put_group(struct call *call, const struct group_row *group)
{
    call_merge(call, json_pack("{s:o s:s s:s s:o}", "group", call_text(group->name), "phase",
                               phase_name(group->phase), "mode", group->manual ? "manual" : "auto",
                               "target", call_shape(group->target)));
}

static int foretell(struct call *call, struct group_row *group)
{
    store_lock(call->store);
    int err = apply_wish(call, group);
    struct aims aims = store_aims(call->store, store_settings(call->store));
    store_unlock(call->store);
    aims.targets[group->id] = group->target;
    if (!err)
        err = work_foretell(call, &aims);
    if (err)
        return err;
    put_group(call, group);
    if (!group->manual)
        call_warn(call, "This is for the group's present target. In mode auto the policy may "
                        "choose another: name a phase to see what that would cost.");
    return 0;
}

/* Locked, for a change. Reads the group afresh, since the policy may have changed it. */
static int record_wish(struct call *call, int id)
{
    int count = 0;
    const struct group_row before = store_groups(call->store, &count)[id];
    struct group_row group = before;
    int err = apply_wish(call, &group);
    if (err || (group.manual == before.manual && group.phase == before.phase &&
                shape_equal(group.target, before.target)))
        return err;
    err = store_parities_check(call->store, group.target.r, &call->error);
    if (!err)
        err = store_group_put(call->store, &group);
    if (err)
        return err;
    if (!group.manual)
        return store_event(call->store, "phase", group.name, "set to mode auto");
    return store_event(call->store, "phase", group.name, "set to %s, with the target %s",
                       phase_name(group.phase), format_shape(group.target).text);
}

static int change(struct call *call, int id)
{
    int err = work_mark(call);
    if (!err)
        err = call_lock_change(call);
    if (err)
        return err;
    err = record_wish(call, id);
    store_unlock(call->store);
    if (!err)
        err = store_commit(call->store);
    if (!err)
        call_decide(call, aging_reconsider);
    return err;
}

static int run_phase(struct call *call)
{
    struct group_row group;
    int err = call_group(call, "group", &group);
    if (err)
        return err;
    if (call_argument(call, "dry-run"))
        return foretell(call, &group);
    err = change(call, group.id);
    if (!err)
        err = call_group(call, "group", &group);
    if (err)
        return err;
    put_group(call, &group);
    call_say(call, "Group %s is in phase %s, mode %s, with the target %s.", group.name,
             phase_name(group.phase), group.manual ? "manual" : "auto",
             format_shape(group.target).text);
    return aging_warn(call->store, call_warner(call));
}

const struct command command_phase = {
    .name = "phase",
    .summary = "set a group's phase, and so convert its stripes",
    .details = "Useful life takes the wide code; infancy and wearout take the narrow one.\n"
               "Naming a phase sets mode manual, and auto hands the group back to the policy.",
    .example = "moltctl phase /srv/pool default useful --wait",
    .parameters =
        (const struct parameter[]){
            PARAMETER_POOL,
            {"group", VALUE_GROUP, "GROUP", "the group's name", OPERAND_REQUIRED},
            {"phase", VALUE_PHASE, "PHASE", "infancy, useful, wearout or auto", OPERAND_REQUIRED},
            PARAMETER_DRY_RUN,
            PARAMETER_WAIT,
            {NULL},
        },
    .access = COMMAND_CHANGES,
    .flushes = true,
    .run = run_phase,
    .then = work_wait_if_asked,
};
