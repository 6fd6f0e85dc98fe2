#include "tests/life/oracle.h"

#include <inttypes.h>
#include <stdlib.h>

#include "meta/base/array.h"
#include "tests/life/drives.h"
#include "tests/life/layout.h"

#define EMPTY_NAME_LENGTH 200

struct path oracle_file_name(int file)
{
    return path_of("f%d", file);
}

struct path oracle_empty_name(int64_t number)
{
    struct path name = path_of("e%" PRId64 "-", number);
    struct dice dice = {(uint64_t)number}; /* so that it does not compress */
    size_t length = strlen(name.text);
    while (length < EMPTY_NAME_LENGTH)
        name.text[length++] = (char)dice_range(&dice, 'A', 'z');
    name.text[length] = '\0';
    return name;
}

static void add_lost(struct life *life, struct span span)
{
    for (struct span *known = life->lost; known < life->lost + life->lost_count; known++)
        if (known->from <= span.from && span.to <= known->to)
            return;
    ledger_require(!array_grow(&life->lost, &life->lost_capacity, life->lost_count, sizeof span),
                   "allocate");
    life->lost[life->lost_count++] = span;
}

static void lose_from(struct life *life, const struct contents *contents, struct fs_range range)
{
    for (size_t i = 0; contents && contents->inode == range.inode && i < contents->count; i++) {
        struct run run = run_within(contents->runs[i], range.offset, range.length);
        if (run.length > 0 && run.source >= 0)
            add_lost(life, (struct span){run.source, run.source + run.length});
    }
}

/* The database may be in any of the possible states. */
static void lose(void *context, struct fs_range range)
{
    struct life *life = context;
    const struct state *states = life->model.possible;
    for (size_t i = 0; i < life->model.count; i++)
        for (int file = 0; file < MODEL_FILES; file++)
            if (!i || states[i].files[file] != states[i - 1].files[file])
                lose_from(life, states[i].files[file], range);
}

void oracle_survey(struct life *life)
{
    bool wounded = false;
    bool seen[DRIVES_MAX] = {0};
    int domains = 0;
    FOR_EACH_DRIVE (life, drive) {
        wounded |= drive->wound_count > 0;
        domains += drive_is_lost(drive) && !seen[drive->domain];
        seen[drive->domain] |= drive_is_lost(drive);
    }
    life->surveyed = life->store;
    if (!life->on_trial && (wounded || domains > life->least_r))
        layout_unreadable(life, (struct outlook){drive_is_lost, WOUNDS_ALL}, lose, life);
}

/* For each byte of a range of a file, whether it may be unreadable. */
struct excuses {
    struct fs_range range;
    uint8_t *bytes;
};

static void excuse(void *context, struct fs_range range)
{
    struct excuses *excuses = context;
    struct run part = run_within((struct run){range.offset, range.length}, excuses->range.offset,
                                 excuses->range.length);
    if (range.inode == excuses->range.inode && part.length > 0)
        memset(excuses->bytes + (part.offset - excuses->range.offset), 1, (size_t)part.length);
}

static void excuse_lost(struct life *life, struct excuses *excuses, struct run run)
{
    int64_t inode = excuses->range.inode;
    if (run.source == SOURCE_UNKNOWN)
        excuse(excuses, (struct fs_range){inode, run.offset, run.length});
    for (size_t i = 0; run.source >= 0 && i < life->lost_count; i++) {
        struct run lost = run_within((struct run){run.source, run.length, run.offset},
                                     life->lost[i].from, life->lost[i].to - life->lost[i].from);
        excuse(excuses, (struct fs_range){inode, lost.source, lost.length});
    }
}

/* The caller frees them. */
static uint8_t *find_excuses(struct life *life, const struct contents *contents,
                             struct fs_range range)
{
    struct excuses excuses = {range, ledger_allocate((size_t)range.length + 1)};
    if (!life->on_trial)
        layout_unreadable(life, (struct outlook){drive_is_out, WOUNDS_ALL}, excuse, &excuses);
    for (size_t i = 0; i < contents->count; i++)
        excuse_lost(life, &excuses, contents->runs[i]);
    return excuses.bytes;
}

bool oracle_may_be_damaged(struct life *life, int file)
{
    const struct contents *contents = life->model.now.files[file];
    uint8_t *excuses =
        find_excuses(life, contents, (struct fs_range){contents->inode, 0, contents->size});
    bool any = memchr(excuses, 1, (size_t)contents->size);
    free(excuses);
    return any;
}

static bool read_exactly(struct life *life, int file, struct fs_range range)
{
    uint8_t *bytes = ledger_allocate((size_t)range.length + 1);
    int64_t got = fs_read(pool_fs(life->pool), range, bytes);
    life_expect(life, got == range.length || got == -EIO,
                "a read of %" PRId64 " bytes of f%d gives %" PRId64, range.length, file, got);
    int64_t wrong = contents_mismatch(life->model.now.files[file], range.offset,
                                      clamp64(got, 0, range.length), bytes);
    if (wrong >= 0)
        life_fail(life, "f%d has a wrong byte at %" PRId64, file, wrong);
    free(bytes);
    return got == range.length;
}

bool oracle_read(struct life *life, int file, int64_t offset, int64_t length)
{
    const struct contents *contents = life->model.now.files[file];
    struct fs_range range = {contents->inode, offset, length};
    if (read_exactly(life, file, range))
        return true;
    /* A repair that ended during the read may have taken away its excuse. */
    bool may_retry = !life->on_trial && drives_domains(life, drive_is_out, NULL);
    uint8_t *excuses = find_excuses(life, contents, range);
    for (int64_t from = 0, to = 0; from < length; from = to) {
        while (to < length && excuses[to] == excuses[from])
            to++;
        struct fs_range part = {contents->inode, offset + from, to - from};
        life_expect(life,
                    excuses[from] ||
                        ((may_retry || part.length < length) && read_exactly(life, file, part)),
                    "f%d gives EIO in %" PRId64 "+%" PRId64 ", where enough blocks are good", file,
                    part.offset, part.length);
    }
    free(excuses);
    return false;
}

uint32_t oracle_read_all(struct life *life)
{
    uint32_t damaged = 0;
    for (int file = 0; file < MODEL_FILES; file++)
        if (life->model.now.files[file] &&
            !oracle_read(life, file, 0, life->model.now.files[file]->size))
            damaged |= 1U << file;
    return damaged;
}

/* What a mount shows, and the possible states that agree with it so far. */
struct sighting {
    struct life *life;
    struct contents *files[MODEL_FILES]; /* without runs */
    int64_t names;
    bool *agrees;
};

static bool take_entry(void *context, const char *name, const struct fs_node *node,
                       int64_t position)
{
    (void)position;
    struct sighting *seen = context;
    long number = strtol(name + 1, NULL, 10);
    if (name[0] == 'f' && number >= 0 && number < MODEL_FILES && !seen->files[number]) {
        seen->files[number] = contents_copy(NULL, 0);
        seen->files[number]->inode = (int64_t)node->stat.st_ino;
        seen->files[number]->size = node->stat.st_size;
    } else if (!strcmp(name, oracle_empty_name(number).text)) {
        seen->names++;
    } else if (name[0] != '.') {
        life_fail(seen->life, "the pool lists %s, which nobody made", name);
    }
    return true;
}

static int see_attribute(struct life *life, struct contents *file)
{
    static uint8_t bytes[FS_ATTRIBUTE_MAX];
    static uint8_t wanted[FS_ATTRIBUTE_MAX];
    int size =
        fs_attribute_get(pool_fs(life->pool), file->inode, ORACLE_ATTRIBUTE, bytes, sizeof bytes);
    file->attribute = max64(size, 0);
    stream_bytes(file->attribute, file->attribute, wanted);
    if (memcmp(bytes, wanted, (size_t)file->attribute) != 0)
        life_fail(life, "an extended attribute has wrong bytes");
    return size < 0 && size != -ENODATA ? size : 0;
}

static bool looks_like(const struct sighting *seen, const struct state *state)
{
    for (int i = 0; i < MODEL_FILES; i++) {
        const struct contents *a = seen->files[i];
        const struct contents *b = state->files[i];
        if (!a != !b || (a && (a->size != b->size || a->attribute != b->attribute ||
                               (b->inode && a->inode != b->inode))))
            return false;
    }
    return seen->names == state->names;
}

static const struct state *newest_agreeing(const struct sighting *seen)
{
    const struct model *model = &seen->life->model;
    for (size_t i = model->count; i-- > 0;)
        if (seen->agrees[i])
            return &model->possible[i];
    life_fail(seen->life, "the files are in no state since the last that was acknowledged");
}

static bool is_in_doubt(const struct sighting *seen, int file)
{
    const struct model *model = &seen->life->model;
    const struct contents *newest = newest_agreeing(seen)->files[file];
    for (size_t i = 0; i < model->count; i++)
        if (seen->agrees[i] && model->possible[i].files[file] != newest)
            return true;
    return false;
}

/* Reads a file to tell states apart, and notes in the sighting the pieces that it cannot read. */
static void narrow_down(struct sighting *seen, int file)
{
    const struct model *model = &seen->life->model;
    const struct contents *sighted = seen->files[file];
    seen->files[file] = contents_copy(sighted, (size_t)divide_up(sighted->size, PIECE));
    for (int64_t at = 0; at < sighted->size && is_in_doubt(seen, file); at += PIECE) {
        uint8_t bytes[PIECE];
        struct fs_range range = {sighted->inode, at, min64(PIECE, sighted->size - at)};
        bool read = fs_read(pool_fs(seen->life->pool), range, bytes) == range.length;
        if (!read)
            seen->files[file]->runs[seen->files[file]->count++] =
                (struct run){at, range.length, SOURCE_UNKNOWN};
        for (size_t i = 0; read && i < model->count; i++)
            seen->agrees[i] = seen->agrees[i] && contents_mismatch(model->possible[i].files[file],
                                                                   at, range.length, bytes) < 0;
    }
}

static void adopt(const struct sighting *seen)
{
    struct state state = *newest_agreeing(seen);
    for (int file = 0; file < MODEL_FILES; file++) {
        const struct contents *sighted = seen->files[file];
        if (sighted && !state.files[file]->inode) /* it was being made */
            state.files[file] = sighted;
        for (size_t i = 0; sighted && is_in_doubt(seen, file) && i < sighted->count; i++)
            state.files[file] = contents_put(state.files[file], sighted->runs[i]);
    }
    seen->life->model.now = state;
    model_offer(&seen->life->model, &state);
}

void oracle_recognise(struct life *life)
{
    struct sighting seen = {life, .agrees = ledger_allocate(life->model.count)};
    int err = fs_list(pool_fs(life->pool), FS_ROOT, 0, (struct fs_lister){take_entry, &seen});
    for (int file = 0; !err && file < MODEL_FILES; file++)
        err = seen.files[file] ? see_attribute(life, seen.files[file]) : 0;
    life_expect(life, !err, "the files cannot be listed: %s", strerror(-err));
    for (size_t i = 0; i < life->model.count; i++)
        seen.agrees[i] = looks_like(&seen, &life->model.possible[i]);
    for (int file = 0; !err && file < MODEL_FILES; file++)
        if (is_in_doubt(&seen, file))
            narrow_down(&seen, file);
    if (!life_is_down(life))
        adopt(&seen);
    free(seen.agrees);
}

static bool is_filled(const struct drive *drive)
{
    return drive->filled;
}

static bool can_hold_journal(const struct drive *drive)
{
    return drive->id && drive_is_well(drive) && !drive->leaving;
}

static bool may_fail_an_opening(const struct drive *drive)
{
    for (size_t i = 0; i < drive->wound_count; i++) {
        const char *name = drive->wounds[i].name;
        if (strncmp(name, "blocks/", strlen("blocks/")) != 0 &&
            tree_file_size(path_of("%s/%s", drive->path.text, name).text) >= 0)
            return true;
    }
    return drive_is_ailing(drive);
}

bool oracle_is_fit(struct life *life)
{
    int ailing = drives_domains(life, life->pool ? drive_is_ailing : may_fail_an_opening, NULL);
    return !life->database_full && ailing <= life->least_r &&
           drives_domains(life, can_hold_journal, NULL) > life->most_r;
}

void oracle_judge(struct life *life, const char *what, int err, bool takes_room)
{
    if (err)
        life_note(life, "  %s: %s", what, strerror(-err));
    bool no_room = err == -ENOSPC && (takes_room || drives_domains(life, is_filled, NULL));
    bool refusal = err == -ENOSPC || err == -EROFS || err == -EIO;
    life_expect(life, !err || no_room || (refusal && !oracle_is_fit(life)),
                "%s fails, with enough disks that work: %s", what, strerror(-err));
}
