#include "tests/life/host.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fs/control/client.h"
#include "tests/life/drives.h"
#include "tests/life/oracle.h"
#include "tests/life/seams.h"

#define LINE_MAX_BYTES 16384
#define PATIENCE_NS (200 * SECOND_NS) /* of a person who waits for background work */
#define EXIT_NO 3

/* Requests that still hang go with the process that made them. */
static void end_process(struct life *life)
{
    life->process++;
    threads_sleep(SECOND_NS / 4);
    FOR_EACH_DRIVE (life, drive)
        drive->unseen = drive->refused = false;
}

static bool is_mounted(void *context)
{
    return context;
}

static void forget_lost_additions(struct life *life)
{
    struct store_info *info = NULL;
    if (store_info_get(life->store, &info))
        return;
    FOR_EACH_DRIVE (life, drive) {
        bool listed = false;
        for (size_t i = 0; i < info->disk_count; i++)
            listed |= drive_at(life, info->disks[i].row.location) == drive;
        drive->member &= listed;
    }
    store_info_free(info);
}

int host_mount(struct life *life, enum store_access access, struct error *error)
{
    struct pool_options options = {{life->root.text, access}};
    FOR_EACH_DRIVE (life, drive)
        drive->unseen = false;
    int err = pool_open(&options, &life->pool, error);
    if (!err)
        err = pool_serve(life->pool, "/tank", is_mounted, life, error);
    life_note(life, "mount: %s%s%s", err ? error->cause : "done", err ? ". " : "",
              err ? error->next : "");
    if (err) {
        end_process(life);
        return err;
    }
    life->model.changed = false;
    oracle_recognise(life);
    if (life_is_down(life))
        return error_set(error, -EIO, "the power went");
    if (life->unplaced)
        forget_lost_additions(life);
    store_lock(life->store);
    life->model.changed = !store_is_read_only(life->store); /* a writable opening commits */
    store_unlock(life->store);
    if (life->model.changed && !host_commit(life))
        life->database_hurt = life->database_old = life->crashed = life->closed_short = false;
    return 0;
}

static void close_pool(struct life *life)
{
    if (!life->pool)
        return;
    int err = pool_close(life->pool);
    life->pool = NULL;
    life_note(life, "unmount: %s", strerror(-err));
    if (!err && life->model.changed)
        model_acknowledge(&life->model);
    end_process(life);
}

void host_restart(struct life *life, uint64_t settle_seed)
{
    power_cut(life->power);
    close_pool(life);
    if (power_settle(life->power, settle_seed))
        life_fail(life, "a disk or the database is still open after the pool was closed");
    FOR_EACH_DRIVE (life, drive)
        drive_measure(drive);
}

void host_unmount(struct life *life)
{
    if (life->pool && life->rot_met && oracle_is_fit(life) && !power_is_cut(life->power) &&
        life->mounts_on_rot++)
        life_fail(life, "meta.db is damaged, and mounting again has not rebuilt it");
    close_pool(life);
    life->rot_met = false;
    if (!power_is_cut(life->power))
        return;
    life_note(life, "the power went");
    life->crashed = true;
    host_restart(life, dice_one_in(&life->dice, 4) ? SETTLE_DROP_ALL : dice_next(&life->dice));
}

int host_commit(struct life *life)
{
    int err = store_commit(life->store);
    if (!err && life->model.changed) {
        model_acknowledge(&life->model);
        life->unplaced = false;
        FOR_EACH_DRIVE (life, drive)
            drive->astray &= drive->moved;
    }
    return err;
}

static const struct command *take_command(char **line)
{
    const char *first = strsep(line, " ");
    const struct command *command = command_find(first);
    return command || !*line ? command
                             : command_find(path_of("%s %s", first, strsep(line, " ")).text);
}

static const struct parameter *next_operand(const struct request *request)
{
    const struct parameter *parameter = request->command->parameters;
    for (; parameter->name; parameter++)
        if (parameter->flags & PARAMETER_OPERAND &&
            (parameter->flags & PARAMETER_REPEATS || !request_find(request, parameter->name)))
            return parameter;
    return NULL;
}

static int parse(struct life *life, char *line, struct request *request, struct error *error)
{
    *request = (struct request){take_command(&line)};
    if (!request->command)
        return error_set(error, -EINVAL, "there is no such command");
    for (const char *word; (word = strsep(&line, " "));) {
        bool option = !strncmp(word, "--", 2);
        const struct parameter *parameter =
            option ? command_parameter(request->command, word + 2) : next_operand(request);
        if (parameter && option)
            word = parameter->type == VALUE_NONE ? "" : strsep(&line, " ");
        if (!parameter || !word)
            return error_set(error, -EINVAL, "the command does not take these arguments");
        word = strcmp(word, "POOL") ? word : life->root.text;
        int err = request_add(request, parameter, word, strlen(word), error);
        if (err)
            return err;
    }
    return request_check_complete(request, error);
}

static int watch(void *deadline, json_t *work, struct error *error)
{
    (void)work;
    return threads_now() < *(int64_t *)deadline
               ? 0
               : error_set(error, -EINTR, "the background work does not end");
}

static json_t *run(struct life *life, const struct request *request)
{
    int64_t deadline = threads_now() + PATIENCE_NS;
    FOR_EACH_DRIVE (life, drive)
        deadline += drive->spin_up; /* work may wake them one after another */
    struct listener listener = {watch, .context = &deadline};
    if (life->pool && request->command->access != COMMAND_ALONE)
        return call_run(life->pool, request, listener);
    json_t *result = client_run(request, listener);
    if (!life->pool)
        end_process(life);
    return result;
}

json_t *host_run(struct life *life, const char *format, ...)
{
    char line[LINE_MAX_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    life_note(life, "moltctl %s%s", line, life->pool ? "" : " (not mounted)");
    bool rearranges = !strncmp(line, "disk ", strlen("disk "));

    struct request request;
    struct error error = {0};
    int err = parse(life, line, &request, &error);
    json_t *result = err ? call_failure(err, &error) : run(life, &request);
    request_clear(&request);
    ledger_require(result, "allocate");
    life->unplaced |= rearranges && result_errno(result) == ENOSPC;
    if (result_errno(result))
        life_note(life, "  %s. %s", result_error(result, "cause"), result_error(result, "next"));
    oracle_survey(life);
    return result;
}

int result_errno(const json_t *result)
{
    return (int)json_integer_value(json_object_get(json_object_get(result, "error"), "errno"));
}

const char *result_text(const json_t *result, const char *key)
{
    const char *text = json_string_value(json_object_get(result, key));
    return text ? text : "";
}

const char *result_error(const json_t *result, const char *key)
{
    return result_text(json_object_get(result, "error"), key);
}

static void become_copy(struct life *life, const char *original, bool kept)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    tree_copy(original, life->world.text, !kept);
    life->pool = NULL;
    life->store = NULL;
    life->database_full = 0;
    seams_attach(life);
    threads_limit(STEP_LIMIT_NS);
}

bool host_with_copy(struct life *life, bool (*visit)(struct life *life, const void *context),
                    const void *context, const char *keep)
{
    struct path original = path_of("%s/original", life->home.text);
    drives_burn_fuses(life);
    tree_move(life->world.text, original.text);
    pid_t child = fork();
    if (!child) {
        become_copy(life, original.text, keep);
        _exit(visit(life, context) ? EXIT_SUCCESS : EXIT_NO);
    }
    int status = 0;
    ledger_require(child > 0 && waitpid(child, &status, 0) == child, "run a child");
    if (!WIFEXITED(status) || (WEXITSTATUS(status) && WEXITSTATUS(status) != EXIT_NO))
        life_fail(life, "the process that had the copy crashed");
    if (keep) {
        tree_remove(keep);
        tree_move(life->world.text, keep);
    }
    tree_remove(life->world.text);
    tree_move(original.text, life->world.text);
    life_note(life, "back from the copy");
    return !WEXITSTATUS(status);
}
