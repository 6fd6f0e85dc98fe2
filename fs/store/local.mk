libmolt_a_SOURCES += \
	fs/store/admin.h \
	fs/store/append.c fs/store/append.h \
	fs/store/arrival.c fs/store/arrival.h \
	fs/store/audit.c fs/store/audit.h \
	fs/store/block.c fs/store/block.h \
	fs/store/branch.c fs/store/branch.h \
	fs/store/cache.c fs/store/cache.h \
	fs/store/catalog.c fs/store/catalog.h \
	fs/store/commit.c fs/store/commit.h \
	fs/store/condition.c fs/store/condition.h \
	fs/store/configure.c \
	fs/store/create.c \
	fs/store/decode.c fs/store/decode.h \
	fs/store/devices.c fs/store/devices.h \
	fs/store/discover.c fs/store/discover.h \
	fs/store/doubt.c fs/store/doubt.h \
	fs/store/fetch.c fs/store/fetch.h \
	fs/store/raw.c fs/store/raw.h \
	fs/store/trailer.c fs/store/trailer.h \
	fs/store/finding.c fs/store/finding.h \
	fs/store/format.c fs/store/format.h \
	fs/store/garbage.c fs/store/garbage.h \
	fs/store/gate.c fs/store/gate.h \
	fs/store/headroom.c fs/store/headroom.h \
	fs/store/holders.c fs/store/holders.h \
	fs/store/image.c fs/store/image.h \
	fs/store/info.c fs/store/info.h \
	fs/store/intake.c fs/store/intake.h \
	fs/store/jobs.h \
	fs/store/journal.c fs/store/journal.h \
	fs/store/label.c fs/store/label.h \
	fs/store/legacy.c fs/store/legacy.h \
	fs/store/lineage.c fs/store/lineage.h \
	fs/store/load.c fs/store/load.h \
	fs/store/marks.c fs/store/marks.h \
	fs/store/member.c fs/store/member.h \
	fs/store/membership.c \
	fs/store/notes.c fs/store/notes.h \
	fs/store/open.c fs/store/open.h \
	fs/store/placement.c fs/store/placement.h \
	fs/store/presence.c fs/store/presence.h \
	fs/store/probe.c fs/store/probe.h \
	fs/store/read.c \
	fs/store/record.c fs/store/record.h \
	fs/store/replay.c fs/store/replay.h \
	fs/store/restore.c fs/store/restore.h \
	fs/store/scan.c fs/store/scan.h \
	fs/store/seal.c fs/store/seal.h \
	fs/store/settings.c fs/store/settings.h \
	fs/store/shed.c fs/store/shed.h \
	fs/store/snapshot.c fs/store/snapshot.h \
	fs/store/space.c fs/store/space.h \
	fs/store/standing.c fs/store/standing.h \
	fs/store/state.h \
	fs/store/store.c fs/store/store.h \
	fs/store/swap.c fs/store/swap.h \
	fs/store/sweep.c fs/store/sweep.h \
	fs/store/transfer.c \
	fs/store/upkeep.c fs/store/upkeep.h \
	fs/store/usage.c fs/store/usage.h \
	fs/store/verify.c \
	fs/store/vouch.c
