#include "tests/life/history.h"

#include <stdio.h>
#include <unistd.h>

#include "tests/life/drives.h"
#include "tests/life/files.h"
#include "tests/life/host.h"
#include "tests/life/oracle.h"

static struct path in_home(const struct life *life, const char *copy, const char *original)
{
    return path_of("%s/%s%s", life->home.text, copy, original + strlen(life->world.text));
}

static bool do_nothing(struct life *life, const void *context)
{
    (void)life, (void)context;
    return true;
}

/* Returns whether there was one already. Now and then it is taken afresh. */
static bool need_image(struct life *life)
{
    if (life->has_image && !dice_one_in(&life->dice, 4))
        return true;
    if (life->database_hurt)
        return false;
    life_note(life, "an image is taken");
    life->has_image =
        host_with_copy(life, do_nothing, NULL, path_of("%s/image", life->home.text).text);
    life->rearranged = false;
    FOR_EACH_DRIVE (life, drive) {
        drive->in_image = drive->member && drive->id && !drive->foreign && !drive->bad_label;
        life->rearranged |= drive->member && drive_is_hurt(drive);
    }
    return false;
}

static bool live_apart(struct life *life, const void *context)
{
    (void)context;
    struct error error = {0};
    if (host_mount(life, STORE_READ_WRITE, &error))
        return false;
    files_make_room(life);
    if (files_write(life, 0, 0, 8 * life->block_size) || host_commit(life))
        return false;
    return !pool_close(life->pool);
}

/* Returns whether there is one that the pool has since gone on without. */
static bool need_branch(struct life *life)
{
    if (life->has_branch)
        return life->model.acknowledged > life->branched_after;
    if (life->database_hurt || life->spell_count || !oracle_is_fit(life))
        return false;
    host_unmount(life);
    if (life->model.count > 1) /* or both copies might hold the next commit */
        return false;
    life_note(life, "a copy is mounted apart");
    life->has_branch =
        host_with_copy(life, live_apart, NULL, path_of("%s/branch", life->home.text).text);
    life->branched_after = life->model.acknowledged;
    FOR_EACH_DRIVE (life, drive)
        drive->in_branch = drive->member && drive->id && !drive_is_hurt(drive) && !drive->leaving;
    return false;
}

/* Whether what is left shows beyond doubt which history is the pool's. */
static bool may_rewind(struct life *life, const struct drive *also, bool forks)
{
    int members = 0;
    int doubtful = also != NULL;
    FOR_EACH_DRIVE (life, drive) {
        members += drive->member && drive->id;
        doubtful += drive->member && drive != also && drive_is_hurt(drive);
        forks |= drive->member && drive->foreign;
    }
    return drives_domains(life, drive_is_hurt, also) <= life->least_r &&
           (!forks || 2 * doubtful < members);
}

static bool is_witness(const struct drive *drive)
{
    return drive->id && !drive_is_hurt(drive);
}

void history_keep_majority(struct life *life)
{
    int forked = 0;
    FOR_EACH_DRIVE (life, drive)
        forked += drive->foreign && !drive->dead;
    int excess = forked + 1 - drives_domains(life, is_witness, NULL);
    for (int member = 0; member <= 1; member++) {
        FOR_EACH_DRIVE (life, drive) {
            if (excess > 0 && drive->foreign && !drive->dead && drive->member == member) {
                life_note(life, "d%d is unplugged", drive->number);
                drive->dead = ENODEV;
                excess--;
            }
        }
    }
}

static void stop_machine(struct life *life)
{
    if (life->pool && dice_one_in(&life->dice, 3))
        power_cut(life->power);
    host_unmount(life);
    host_restart(life, SETTLE_KEEP_ALL);
}

struct comparison {
    struct drive *drive;
    const char *copy;
};

static void wound_if_different(void *context, const char *name, int64_t size)
{
    (void)size;
    const struct comparison *with = context;
    struct wound wound = {.to = INT64_MAX};
    snprintf(wound.name, sizeof wound.name, "%s", name);
    if (!tree_files_equal(path_of("%s/%s", with->drive->path.text, name).text,
                          path_of("%s/%s", with->copy, name).text))
        drive_wound(with->drive, wound);
}

/* A request that sleeps through a swap would seem to reach the new disk. */
static bool is_drowsy(const struct drive *drive)
{
    return drive->spin_up || drive->awake_at > threads_now();
}

static bool swap_disk(struct life *life, struct drive *drive, const char *kind)
{
    struct path copy = in_home(life, kind, drive->path.text);
    struct path label = path_of("%s/" DISK_LABEL, copy.text);
    if (drive_is_out(drive) || tree_file_size(label.text) < 0)
        return false;
    if (life->pool && dice_one_in(&life->dice, 2) && !drives_domains(life, is_drowsy, NULL)) {
        drive->away = true;
        threads_sleep(3 * SECOND_NS);
        drive->away = false;
        drive->unseen = true;
    } else {
        stop_machine(life);
    }
    /* The same label gives the pool nothing to go by. */
    life->latent |= tree_files_equal(label.text, path_of("%s/" DISK_LABEL, drive->path.text).text);
    life->latent |= drive->wound_count > 0;
    for (size_t i = 0; i < drive->wound_count; i++)
        drive->wounds[i].certain = drive->wounds[i].unreadable = false;
    tree_walk(drive->path.text, wound_if_different, &(struct comparison){drive, copy.text});
    tree_remove(drive->path.text);
    tree_copy(copy.text, drive->path.text, false);
    drive_measure(drive);
    return drive->tainted = life->rewound = true;
}

bool history_old_disk(struct life *life, struct drive *drive)
{
    if (!need_image(life) || !drive->in_image || !may_rewind(life, drive, false) ||
        !swap_disk(life, drive, "image"))
        return false;
    life->database_hurt |= life->database_old;
    return true;
}

bool history_forked_disk(struct life *life, struct drive *drive)
{
    if (!need_branch(life) || !drive->in_branch || !may_rewind(life, drive, true) ||
        !swap_disk(life, drive, "branch"))
        return false;
    drive->in_branch = false;
    return drive->foreign = true;
}

static void leave_if_absent(void *context, const char *name, int64_t size)
{
    (void)size;
    const struct comparison *with = context;
    struct path own = path_of("%s/%s", with->drive->path.text, name);
    bool journal = !strncmp(name, "journal/", 8) || !strncmp(name, "snapshot/", 9);
    if (journal && link(path_of("%s/%s", with->copy, name).text, own.text))
        ledger_require(errno == EEXIST || errno == ENOENT, "link a file");
}

bool history_stray_files(struct life *life, struct drive *drive)
{
    if (!need_branch(life) || !drive->in_branch || drive_is_out(drive))
        return false;
    stop_machine(life);
    struct path copy = in_home(life, "branch", drive->path.text);
    tree_walk(copy.text, leave_if_absent, &(struct comparison){drive, copy.text});
    drive_measure(drive);
    drive->in_branch = false; /* the files are shared now */
    return true;
}

/* Whether the database of a copy names a disk that can tell it where the pool has gone. If not, and
 * it finds disks that have left the pool since, nothing shows that those are not the pool. */
static bool leads_to_pool(struct life *life, const char *kind)
{
    FOR_EACH_DRIVE (life, drive) {
        bool copied = strcmp(kind, "image") != 0 ? drive->in_branch : drive->in_image;
        if (copied && drive->member && !drive_is_hurt(drive) &&
            tree_file_size(in_home(life, kind, drive->path.text).text) >= 0)
            return true;
    }
    return false;
}

/* NULL takes it away. */
static bool swap_database(struct life *life, const char *kind)
{
    if (!may_rewind(life, NULL, false) || (kind && !leads_to_pool(life, kind)))
        return false;
    stop_machine(life);
    tree_remove(life->root.text);
    if (kind)
        tree_copy(in_home(life, kind, life->root.text).text, life->root.text, false);
    FOR_EACH_DRIVE (life, drive)
        drive->moved |= drive->astray; /* only meta.db knew */
    return life->rewound = true;
}

/* An old one is brought up to date, unless it no longer leads to the disks, or old disks side with
 * it so that a person has to choose. */
bool history_old_database(struct life *life, struct drive *offered)
{
    (void)offered;
    bool rewound = life->rewound;
    if (!need_image(life) || !swap_database(life, "image"))
        return false;
    life->database_hurt |= life->rearranged || rewound;
    return life->database_old = true;
}

bool history_forked_database(struct life *life, struct drive *offered)
{
    (void)offered;
    return need_branch(life) && swap_database(life, "branch") && (life->database_hurt = true);
}

bool history_lose_database(struct life *life, struct drive *offered)
{
    (void)offered;
    return swap_database(life, NULL) && (life->database_hurt = true);
}

bool history_rot_database(struct life *life, struct drive *offered)
{
    (void)offered;
    if (!may_rewind(life, NULL, false))
        return false;
    stop_machine(life);
    struct path path = path_of("%s/" META_FILE, life->root.text);
    if (fault_flip_file(path.text, dice_below(&life->dice, tree_file_size(path.text))))
        return false;
    life->mounts_on_rot = 0;
    return life->rewound = life->database_hurt = life->database_rotten = true;
}
