STORE_TESTS = tests/store/disks_test tests/store/faults_test tests/store/history_test \
	tests/store/holders_test tests/store/lineage_test tests/store/presence_test \
	tests/store/shed_test tests/store/stripes_test tests/store/versions_test
check_PROGRAMS += $(STORE_TESTS)
TESTS += $(STORE_TESTS)
EXTRA_DIST += tests/store/sealed.h

tests_store_disks_test_LDADD = $(RIG_LIBS)
tests_store_faults_test_LDADD = $(RIG_LIBS)
tests_store_history_test_LDADD = $(RIG_LIBS)
tests_store_holders_test_LDADD = $(RIG_LIBS)
tests_store_lineage_test_LDADD = $(RIG_LIBS)
tests_store_presence_test_LDADD = $(RIG_LIBS)
tests_store_shed_test_LDADD = $(RIG_LIBS)
tests_store_stripes_test_LDADD = $(RIG_LIBS)
tests_store_versions_test_LDADD = $(RIG_LIBS)
