/* Verifies each holder's copy of the snapshot and of the journal since. */
#ifndef MOLT_STORE_AUDIT_H
#define MOLT_STORE_AUDIT_H

#include "fs/store/member.h"

/* Under snapshot_lock. Whether one disk has every record from the start of a segment up to `last`,
 * each following from the one before. -EBADMSG: it has not. */
int audit_records(struct store *store, struct member *disk, struct segment_id from, int64_t last);

/* Under commit_lock. -EBADMSG: a holder no longer has the head's record, as after a backup was
 * copied over its segment, and the journal must be renewed. It looks only at what is cached. */
int audit_last_record(struct store *store);

#endif
