#include "fs/store/standing.h"

#include <string.h>

struct hearing {
    struct domain_tally knowing, denying;
    struct domain_tally lacking; /* those that deny it or are not there */
    int tolerated;               /* its r */
    bool database_knows, database_denies;
    bool looked_amiss; /* it lies where it says, and has a disk that denies it somewhere else */
};

void domain_tally_add(struct domain_tally *tally, int disk)
{
    const struct label_member *member = label_member(tally->label, disk);
    tally->count += !member || domain_set_add(&tally->seen, member->domain);
}

static bool lies_where_said(const struct label *label, const struct finding *finding)
{
    const struct label_member *member = label_member(label, finding->label.disk);
    return member &&
           !strcmp(member->location, member_location_of(finding->store, finding->disk->path));
}

/* Says whether the member was found, and knows of the label's commits. */
static bool hear_member(const struct branches *branches, const struct finding *finding,
                        const struct label_member *member, struct hearing *hearing)
{
    const struct label *label = &finding->label;
    const struct finding *denier = NULL;
    FOR_EACH_LABELLED (branches, other) {
        if (other->label.disk != member->id)
            continue;
        if (lineage_covers(&other->label.lineage, &label->lineage))
            return true;
        denier = member->current ? other : NULL;
    }
    if (denier) {
        domain_tally_add(&hearing->denying, member->id);
        hearing->database_denies |= branches->database && !hearing->database_knows &&
                                    lineage_covers(&denier->label.lineage, branches->database);
        hearing->looked_amiss |= lies_where_said(label, finding) && !lies_where_said(label, denier);
    }
    return false;
}

static int count_holders(const struct label *label)
{
    int holders = 0;
    for (size_t i = 0; i < label->member_count; i++)
        holders += label->members[i].holder;
    return holders;
}

enum standing standing_of(const struct branches *branches, const struct finding *finding)
{
    const struct label *label = &finding->label;
    struct hearing hearing = {{label}, {label}, {label}, count_holders(label) - 1};
    hearing.database_knows =
        branches->database && lineage_covers(branches->database, &label->lineage);
    for (size_t i = 0; i < label->member_count; i++) {
        const struct label_member *member = &label->members[i];
        bool knows = hear_member(branches, finding, member, &hearing);
        domain_tally_add(knows ? &hearing.knowing : &hearing.lacking, member->id);
    }
    int lead = hearing.denying.count - hearing.knowing.count;
    if (hearing.database_knows)
        return lead > 0 && hearing.denying.count > hearing.tolerated ? STANDING_DOUBTED
                                                                     : STANDING_SOUND;
    if (lead > 0 && hearing.lacking.count > hearing.tolerated && !hearing.looked_amiss)
        return STANDING_REFUTED;
    return lead > 0 || (hearing.database_denies && lead >= -1) ? STANDING_DOUBTED : STANDING_SOUND;
}

bool standing_is_abandoned(const struct branches *branches, const struct finding *finding)
{
    const struct label *label = &finding->label;
    struct opening first = lineage_first_unacknowledged(&label->lineage);
    if (!first.id || (branches->database && lineage_lists(branches->database, first.id)))
        return false;
    struct domain_tally knowing = {label};
    struct domain_tally ignorant = {label};
    int holders = 0; /* that one of the ignorant names, which is one itself */
    FOR_EACH_LABELLED (branches, other) {
        const struct lineage *lineage = &other->label.lineage;
        const struct label_member *self = label_member(&other->label, other->label.disk);
        if (lineage_lists(lineage, first.id)) {
            domain_tally_add(&knowing, other->label.disk);
        } else if (lineage_covers(lineage, &label->lineage) &&
                   lineage->acknowledged >= label->lineage.acknowledged) {
            domain_tally_add(&ignorant, other->label.disk);
            holders = self && self->holder ? count_holders(&other->label) : holders;
        }
    }
    return knowing.count < holders && (branches->database || ignorant.count > knowing.count);
}
