package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/storetest"
)

var (
	_ store.Shared = (*Store)(nil)
	_ store.Eraser = (*Store)(nil)
	_ store.Nonces = (*Store)(nil)
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustOpen(t testing.TB, url string, silence time.Duration) *Store {
	t.Helper()
	s, err := open(t.Context(), url, silence)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func execute(t testing.TB, conn *pgx.Conn, sql string) {
	t.Helper()
	_, err := conn.Exec(t.Context(), sql)
	must(t, err)
}

func named(name string) store.Record {
	r := store.Record{Data: []byte(name)}
	copy(r.ID[:], name)
	return r
}

func add(ctx context.Context, s store.Store, records ...store.Record) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	return tx.Commit(ctx, records, nil)
}

func names(t testing.TB, s store.Store) (all []string) {
	t.Helper()
	must(t, s.Scan(t.Context(), 0, func(r store.Record) error {
		all = append(all, string(r.Data))
		return nil
	}))
	return all
}

// schemas gives each test a schema of one database, which is far quicker to
// make than a database.
func schemas(t *testing.T) (next func(*testing.T) string) {
	url := testenv.Postgres(t).NewDatabase()
	var (
		mu    sync.Mutex
		admin = connect(t, url)
		count int
	)
	return func(t *testing.T) string {
		mu.Lock()
		defer mu.Unlock()
		count++
		execute(t, admin, fmt.Sprint("CREATE SCHEMA s", count))
		return fmt.Sprint(url, "&search_path=s", count)
	}
}

func TestOnOneServer(t *testing.T) {
	t.Parallel()
	next := schemas(t)
	for name, test := range map[string]func(*testing.T, string){
		"NodesMigrateAtOnce":           testNodesMigrateAtOnce,
		"MigrationKeepsData":           testMigrationKeepsData,
		"NewerSchemaStopsTheNode":      testNewerSchema,
		"RestoredDatabaseStopsTheNode": testRestoredDatabase,
		"MissingRowIsDamage":           testMissingRow,
		"UnsafeDefaultsAreOverridden":  testUnsafeDefaults,
		"CommitsAreAnnounced":          testCommitsAreAnnounced,
		"SlowWriterKeepsItsTurn":       testSlowWriter,
		"FrozenWriterLosesItsTurn":     testFrozenWriter,
		"WriterFrozenInMidMessage":     testWriterFrozenInMidMessage,
		"StoresStayInTheirSchemas":     testSchemasStayApart,
		"RoleWithoutASchemaInTheURL":   testDefaultSchema,
		"OptionsOfLibpq":               testClientOptions,
		"BehindAPooler":                testPooler,
		"FirstErasureMigrates":         testFirstErasureMigrates,
		"LostRowIsNotTakenForErased":   testLostRowIsNotErased,
		"WatchGoesOnDuringARewrite":    testWatchDuringRewrite,
		"SilenceIsLossOfContact":       testSilence,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, next(t))
		})
	}
	// Before the others start, since Reclaim would wait for their slow transactions.
	t.Run("Conformance", func(t *testing.T) {
		storetest.RunDurable(t, func(t *testing.T) storetest.Opener {
			url := next(t)
			return func() (store.Store, error) { return Open(t.Context(), url) }
		})
	})
}

func testNodesMigrateAtOnce(t *testing.T, url string) {
	var group sync.WaitGroup
	for range 5 {
		group.Go(func() {
			s, err := Open(t.Context(), url)
			if err == nil {
				err = errors.Join(add(t.Context(), s, named("a")), s.Close())
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if got := names(t, mustOpen(t, url, maxSilence)); len(got) != 5 {
		t.Errorf("the log is %q", got)
	}
}

func testMigrationKeepsData(t *testing.T, url string) {
	conn := connect(t, url)
	in, err := defaultSchema(t.Context(), conn)
	must(t, err)
	must(t, (&Store{schema: in, maxSilence: maxSilence}).migrate(t.Context(), conn, 1))
	execute(t, conn, `INSERT INTO kith_log VALUES (1, 0, sha256(''), 'old'); UPDATE kith_head SET seq = 1`)
	s := mustOpen(t, url, maxSilence)
	fresh, err := s.ClaimNonce(t.Context(), nil, time.Now())
	if got := names(t, s); err != nil || !fresh || len(got) != 1 || got[0] != "old" {
		t.Errorf("the log is %q; a nonce gives %v, %v", got, fresh, err)
	}
}

func testNewerSchema(t *testing.T, url string) {
	running := mustOpen(t, url, maxSilence)
	execute(t, connect(t, url), `INSERT INTO kith_migrations VALUES (1000)`)
	_, openErr := Open(t.Context(), url)
	for _, err := range []error{openErr, add(t.Context(), running, named("a"))} {
		if !errors.Is(err, store.ErrNewerFormat) {
			t.Errorf("got %v", err)
		}
	}
}

func testRestoredDatabase(t *testing.T, url string) {
	old := mustOpen(t, url, maxSilence)
	must(t, add(t.Context(), old, named("a"), named("b")))
	execute(t, connect(t, url), `DELETE FROM kith_log WHERE seq = 2; UPDATE kith_head SET seq = 1`)
	if _, err := old.Head(t.Context()); !errors.Is(err, errRewound) {
		t.Errorf("with a shorter log: %v", err)
	}
	must(t, add(t.Context(), mustOpen(t, url, maxSilence), named("c"), named("d")))
	if err := add(t.Context(), old, named("e")); !errors.Is(err, errRewound) {
		t.Errorf("with a log that has grown again: %v", err)
	}
}

func testMissingRow(t *testing.T, url string) {
	s := mustOpen(t, url, maxSilence)
	must(t, add(t.Context(), s, named("a"), named("b"), named("c")))
	execute(t, connect(t, url), `DELETE FROM kith_log WHERE seq = 2`)
	err := s.Scan(t.Context(), 0, func(store.Record) error { return nil })
	if !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "record 2") {
		t.Errorf("got %v", err)
	}
}

func testUnsafeDefaults(t *testing.T, url string) {
	s := mustOpen(t, url+"&synchronous_commit=off&default_transaction_isolation=serializable", maxSilence)
	var got string
	must(t, s.pool.QueryRow(t.Context(), `SELECT current_setting('synchronous_commit') || ', ' || current_setting('transaction_isolation')`).Scan(&got))
	if got != "on, read committed" {
		t.Errorf("the session has %q", got)
	}
	// A standby looks like this to a client.
	if _, err := Open(t.Context(), url+"&default_transaction_read_only=on"); err == nil || !strings.Contains(err.Error(), "read only") {
		t.Errorf("a read-only server gives %v", err)
	}
}

func testCommitsAreAnnounced(t *testing.T, url string) {
	s, listener := mustOpen(t, url, maxSilence), connect(t, url)
	execute(t, listener, "LISTEN "+channel)
	tx, err := s.Begin(t.Context())
	must(t, err)
	writer := tx.(*transaction).conn.Conn().PgConn().PID()
	must(t, tx.Commit(t.Context(), []store.Record{named("a")}, nil))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for {
		notification, err := listener.WaitForNotification(ctx)
		if must(t, err); notification.PID == writer {
			return
		}
	}
}

func TestErrorsKeepThePasswordSecret(t *testing.T) {
	for _, url := range []string{"postgres://kith:hunter2@127.0.0.1:port/db", "postgres://kith:hunter2%@127.0.0.1/db", "password=hunter2 'x"} {
		if _, err := configure(url); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gives %v", url, err)
		}
	}
}
