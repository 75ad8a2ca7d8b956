package postgres

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/internal/erasetest"
)

func queryOne[T any](t testing.TB, conn *pgx.Conn, query string) (value T) {
	t.Helper()
	must(t, conn.QueryRow(t.Context(), query).Scan(&value))
	return value
}

// databaseFiles returns every file in the database's folder, catalogues too.
func databaseFiles(t testing.TB, admin *pgx.Conn) []byte {
	t.Helper()
	execute(t, admin, `CHECKPOINT`)
	return bytes.Join(queryOne[[][]byte](t, admin, `
		SELECT array_agg(pg_read_binary_file(folder || file, 0, 1 << 28, true))
		FROM pg_database, concat('base/', oid, '/') AS folder, pg_ls_dir(folder) AS file
		WHERE datname = current_database()`), nil)
}

func schemaVersionOf(t testing.TB, conn *pgx.Conn) int {
	t.Helper()
	return queryOne[int](t, conn, `SELECT max(version) FROM kith_migrations`)
}

const (
	tableSizes = `SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class WHERE relkind = 'r' AND relname LIKE 'kith%'`
	tableFiles = `SELECT array_agg(relfilenode ORDER BY oid)::text FROM pg_class WHERE relname LIKE 'kith%'`
)

// These run one at a time on a server of their own, since Reclaim waits for
// every transaction on the server that is older than the erasure.
func TestReclaim(t *testing.T) {
	t.Parallel()
	cluster := testenv.Postgres(t)
	for name, test := range map[string]func(*testing.T, string){
		"LeavesSmallCleanFiles":       testReclaimLeavesCleanFiles,
		"WaitsForWhatIsInTheWay":      testReclaimIsHeldUp,
		"NeedsTheOwnerOfTheTables":    testReclaimNeedsTheOwner,
		"InADatabaseOfTheLastRelease": testReclaimInReleasedDatabase,
	} {
		t.Run(name, func(t *testing.T) { test(t, cluster.NewDatabase()) })
	}
}

func testReclaimLeavesCleanFiles(t *testing.T, url string) {
	count := 14_000
	if testenv.Long() {
		count = 140_000
	}
	s, admin := mustOpen(t, url, maxSilence), connect(t, url)
	erasetest.MustCommit(t, s, nil, 300, store.Entry{Value: erasetest.Marked(0, 100)})
	execute(t, admin, `ANALYZE kith_log, kith_entries`)

	// A deleted entry goes too, with no record erased and no new schema.
	erasetest.MustCommit(t, s, nil, 0, store.Entry{})
	must(t, s.Reclaim(t.Context()))
	kept, _ := erasetest.Kept(t, s)
	erasetest.WantOnly(t, databaseFiles(t, admin), kept)
	if version := schemaVersionOf(t, admin); version != 2 {
		t.Errorf("the schema is %d", version)
	}

	erasetest.Prune(t, s, count-300, uint64(count/1400))
	kept, live := erasetest.Kept(t, s)
	before := queryOne[int](t, admin, tableSizes)
	if found := len(erasetest.Search(databaseFiles(t, admin))); found < count/2 {
		t.Fatalf("the search finds only %d records before Reclaim", found)
	}
	must(t, s.Reclaim(t.Context()))
	erasetest.WantOnly(t, databaseFiles(t, admin), kept)
	after := queryOne[int](t, admin, tableSizes)
	t.Logf("%d bytes became %d, for %d of live data", before, after, live)
	if after > live+600<<10 {
		t.Error("the tables are too large")
	}

	files := queryOne[string](t, admin, tableFiles)
	erasetest.MustCommit(t, s, func(seq uint64) bool { return seq == 2 }, 0, store.Entry{Key: []byte("absent")})
	if must(t, s.Reclaim(t.Context())); queryOne[string](t, admin, tableFiles) != files {
		t.Error("Reclaim rewrites a table when there is nothing to do")
	}
}

func testReclaimIsHeldUp(t *testing.T, url string) {
	s, admin, other := mustOpen(t, url, maxSilence), connect(t, url), connect(t, url)
	for statement, want := range map[string]error{
		`BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1`:                       errOldTransaction,
		`BEGIN; LOCK kith_log IN ACCESS SHARE MODE`:                             errTableInUse,
		`BEGIN; SELECT pg_advisory_xact_lock(1802073192, hashtext('"public"'))`: errOtherReclaim,
	} {
		execute(t, other, statement)
		erasetest.Prune(t, s, 100, 10)
		s.reclaimPatience = 0
		if err := s.Reclaim(t.Context()); !errors.Is(err, want) {
			t.Errorf("beside %q, got %v", statement, err)
		}
		execute(t, other, `ROLLBACK`)
		s.reclaimPatience = reclaimPatience
		must(t, s.Reclaim(t.Context()))
		kept, _ := erasetest.Kept(t, s)
		erasetest.WantOnly(t, databaseFiles(t, admin), kept)
	}
}

func testReclaimNeedsTheOwner(t *testing.T, url string) {
	owner, admin := mustOpen(t, url, maxSilence), connect(t, url)
	execute(t, admin, `
		CREATE ROLE clerk LOGIN PASSWORD 'secret';
		GRANT ALL ON ALL TABLES IN SCHEMA public TO clerk;
		ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO clerk`)
	clerk := mustOpen(t, "postgres://clerk:secret"+url[strings.Index(url, "@"):], maxSilence)
	erasetest.MustCommit(t, clerk, nil, 5)
	_, err := erasetest.Commit(t.Context(), clerk, func(uint64) bool { return true }, 1)
	if kept, _ := erasetest.Kept(t, clerk); err == nil || !strings.Contains(err.Error(), "GRANT CREATE") || len(kept) != 5 {
		t.Errorf("a first erasure by a role that cannot migrate leaves %v: %v", kept, err)
	}

	erasetest.Prune(t, owner, 10, 10)
	erasetest.Prune(t, clerk, 10, 10)
	if err := clerk.Reclaim(t.Context()); !errors.Is(err, errNotOwner) {
		t.Errorf("got %v", err)
	}
	must(t, owner.Reclaim(t.Context()))
	must(t, clerk.Reclaim(t.Context()))
	kept, _ := erasetest.Kept(t, clerk)
	erasetest.WantOnly(t, databaseFiles(t, admin), kept)
}

func testReclaimInReleasedDatabase(t *testing.T, url string) {
	dump, err := os.ReadFile("../../internal/test/compat/testdata/v1/postgres.sql")
	must(t, err)
	execute(t, connect(t, url), string(dump))
	s, admin := mustOpen(t, url, maxSilence), connect(t, url)
	execute(t, admin, `ANALYZE kith_log`)
	const samples = `SELECT count(*) FROM pg_stats WHERE tablename = 'kith_log' AND attname IN ('id', 'data')`
	if version, sampled := schemaVersionOf(t, admin), queryOne[int](t, admin, samples); version != 2 || sampled != 2 {
		t.Fatalf("the schema is %d, with %d columns sampled", version, sampled)
	}
	want := names(t, s)
	want[1] = ""
	erasetest.MustCommit(t, s, func(seq uint64) bool { return seq == 2 }, 0)
	must(t, s.Reclaim(t.Context()))
	if !slices.Equal(names(t, s), want) {
		t.Error("other records than the second have changed")
	}
	execute(t, admin, `ANALYZE kith_log`)
	if version, sampled := schemaVersionOf(t, admin), queryOne[int](t, admin, samples); version != 3 || sampled != 0 {
		t.Errorf("the schema is %d, with %d columns sampled", version, sampled)
	}
}

func TestKillWhilePruning(t *testing.T) {
	t.Parallel()
	rounds := 2
	if testenv.Long() {
		rounds = 30
	}
	erasetest.Kill(t, rounds, erasetest.Subject{
		Create: func() string { return testenv.Postgres(t).NewDatabase() },
		Open:   func(url string) (store.Eraser, error) { return Open(t.Context(), url) },
		Files:  func(url string) []byte { return databaseFiles(t, connect(t, url)) },
	})
}

func testFirstErasureMigrates(t *testing.T, url string) {
	s, conn := mustOpen(t, url, maxSilence), connect(t, url)
	erasetest.MustCommit(t, s, nil, 3)
	execute(t, conn, `ALTER TABLE kith_log ADD CHECK (seq < 5)`)
	first := func(seq uint64) bool { return seq == 1 }
	if _, err := erasetest.Commit(t.Context(), s, first, 2); err == nil || schemaVersionOf(t, conn) != 2 {
		t.Errorf("a commit that must fail gives %v, and leaves schema %d", err, schemaVersionOf(t, conn))
	}
	erasetest.MustCommit(t, s, first, 1)
	if kept, _ := erasetest.Kept(t, s); schemaVersionOf(t, conn) != 3 || !slices.Equal(kept, []uint64{2, 3, 4}) {
		t.Errorf("the schema is %d, with records %v", schemaVersionOf(t, conn), kept)
	}
}

func testLostRowIsNotErased(t *testing.T, url string) {
	s := mustOpen(t, url, maxSilence)
	erasetest.Prune(t, s, 20, 10)
	execute(t, connect(t, url), `DELETE FROM kith_log WHERE seq = 11`)
	err := s.Scan(t.Context(), 0, func(store.Record) error { return nil })
	if !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "record 11") {
		t.Errorf("got %v", err)
	}
}

func testWatchDuringRewrite(t *testing.T, url string) {
	s := mustOpen(t, url, maxSilence)
	last := watch(t, s)
	must(t, add(t.Context(), s, named("a")))
	eventually(t, "the commit is seen", func() bool { return last() == sighting{head: 1} })
	// A look that the commit's notification caused may still be to come.
	time.Sleep(maxLag / 2)

	execute(t, connect(t, url), `BEGIN; LOCK kith_log, kith_entries`) // as VACUUM FULL does
	time.Sleep(maxLag * 3 / 2)
	eventually(t, "Watch is in contact", func() bool { return last() == sighting{head: 1} })
}
