package postgres

import (
	"errors"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
)

func holds(t *testing.T, conn *pgx.Conn, query string) func() bool {
	return func() (yes bool) {
		must(t, conn.QueryRow(t.Context(), query).Scan(&yes))
		return yes
	}
}

func TestPrimaryAndStandby(t *testing.T) {
	t.Parallel()
	primary := testenv.Postgres(t)
	url := primary.NewDatabase()
	admin := connect(t, url)
	execute(t, admin, `SET default_transaction_read_only = off; SET synchronous_commit = local`)
	setSystem := func(setting string) {
		execute(t, admin, `ALTER SYSTEM `+setting)
		execute(t, admin, `SELECT pg_reload_conf()`)
	}
	s := mustOpen(t, url+"&client_min_messages=error", maxSilence)

	// The standby is away. However the wait for it ends, the primary keeps the commit.
	setSystem(`SET synchronous_standby_names = 'away'`)
	for _, interrupt := range []string{"pg_cancel_backend", "pg_terminate_backend"} {
		var err error
		// The first commits may come before the server has taken the setting in.
		eventually(t, "a commit waits for the standby", func() bool {
			result := make(chan error, 1)
			go func() { result <- add(t.Context(), s, named(interrupt)) }()
			interrupted := holds(t, admin, `SELECT count(`+interrupt+`(pid)) > 0 FROM pg_stat_activity WHERE wait_event = 'SyncRep'`)
			waited := false
			eventually(t, "the commit ends", func() bool {
				waited = waited || interrupted()
				return len(result) > 0
			})
			err = <-result
			return waited
		})
		if log := names(t, s); !errors.Is(err, store.ErrUnknownOutcome) || log[len(log)-1] != interrupt {
			t.Errorf("after %s the commit gives %v, and the log is %q", interrupt, err, log)
		}
	}
	setSystem(`RESET synchronous_standby_names`)
	must(t, add(t.Context(), s, named("confirmed")))

	// A commit that the server refuses is known to have failed.
	execute(t, admin, `ALTER TABLE kith_log ADD CHECK (data <> 'refused')`)
	if err := add(t.Context(), s, named("refused")); err == nil || errors.Is(err, store.ErrUnknownOutcome) {
		t.Errorf("a refused commit gives %v", err)
	}

	standby := primary.Standby()
	both := strings.Replace(url, primary.Address(), primary.Address()+","+standby.Address(), 1)
	watcher, writer := mustOpen(t, both, maxSilence), mustOpen(t, both, maxSilence)
	last, head := watch(t, watcher), uint64(len(names(t, s)))
	inContact := func() bool { return last() == sighting{head: head} }
	outOfContact := func() bool { return errors.Is(last().err, store.ErrUnreachable) }
	eventually(t, "the primary is watched", inContact)

	// Sessions that are open feel nothing of this.
	execute(t, admin, `ALTER DATABASE kith1 SET default_transaction_read_only = true`)
	eventually(t, "a read-only database is lost contact", outOfContact)
	execute(t, admin, `ALTER DATABASE kith1 RESET ALL`)
	must(t, add(t.Context(), writer, named("before")))
	head++
	eventually(t, "the primary is watched again", inContact)

	successor := connect(t, strings.Replace(url, primary.Address(), standby.Address(), 1))
	eventually(t, "the standby is level", holds(t, successor, `SELECT count(*) > 0 FROM kith_log WHERE data = 'before'`))
	setSystem(`SET default_transaction_read_only = on`)
	eventually(t, "a read-only server is lost contact", outOfContact)
	execute(t, successor, `SELECT pg_promote()`)
	// This writer watches nothing, so its pool still leads to the old primary.
	must(t, add(t.Context(), writer, named("after")))
	head++
	eventually(t, "the new primary is watched", inContact)
}
