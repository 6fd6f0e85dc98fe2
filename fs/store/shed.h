/* Gives back the room that unfinished renewals took.
 *
 * Old copies of the journal are deleted once a renewal has succeeded. One that is cut short leaves
 * its snapshot and all open bytes beside them, so after a few there may be no room for another. */
#ifndef MOLT_STORE_SHED_H
#define MOLT_STORE_SHED_H

#include "fs/store/state.h"

/* Under commit_lock and snapshot_lock. Leaves each disk only its newest copy that is whole by
 * itself. Says whether anything was deleted. */
bool shed_spare_copies(struct store *store);

#endif
