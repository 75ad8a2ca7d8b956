package postgres

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/kith/kith/internal/store/limits"
	"github.com/kith/kith/store"
)

// channel is where writers announce a commit. The message is their schema,
// or empty from the versions of Kith that did not say it.
const channel = "kith_log"

// A sighting is the database's answer to a question asked at a given time.
type sighting struct {
	head uint64
	err  error
	at   time.Time
}

// Watch implements [store.Shared] on a connection of its own. A notification
// only wakes it early: it polls too, so losing one loses nothing. It reports
// an error as soon as the connection breaks or has been silent for a second.
func (s *Store) Watch(ctx context.Context, report func(head uint64, err error)) {
	ctx, cancel := context.WithCancel(ctx)
	defer context.AfterFunc(s.life, cancel)()
	latest, done := make(chan sighting, 1), make(chan struct{})
	go func() {
		defer close(done)
		s.follow(ctx, func(seen sighting) {
			select {
			case <-latest:
			default:
			}
			latest <- seen
		})
	}()
	defer func() {
		cancel()
		<-done
	}()

	// Until the connection is up, the head last read stands in.
	last := sighting{head: s.position().head, at: time.Now()}
	for {
		select {
		case last = <-latest:
		case <-time.After(2 * limits.WatchInterval):
		case <-ctx.Done():
		}
		if s.usable(ctx) != nil {
			return
		}
		if last.err == nil && time.Since(last.at) > maxLag {
			last.err = fmt.Errorf("%w: the database has not answered for %v", store.ErrUnreachable, maxLag)
		}
		report(last.head, last.err)
	}
}

// follow passes on what it sees until ctx ends, connecting as often as it must.
func (s *Store) follow(ctx context.Context, see func(sighting)) {
	for ctx.Err() == nil {
		err := s.listen(ctx, see)
		see(sighting{head: s.position().head, err: s.explain(ctx, err)})
		if lostContact(err) && ctx.Err() == nil {
			s.pool.Reset() // Its connections will have gone the same way.
		}
		select {
		case <-time.After(2 * limits.WatchInterval):
		case <-ctx.Done():
		}
	}
}

func (s *Store) listen(ctx context.Context, see func(sighting)) error {
	// A connection that stays silent is given up sooner than for other
	// statements, as the node is not ready meanwhile.
	within := func(limit time.Duration, exchange func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return exchange(ctx)
	}
	config := s.pool.Config().ConnConfig
	// Notifications that arrive during a query are neither lost nor piled up.
	notified := true // so that the first look is a full one
	config.OnNotification = func(_ *pgconn.PgConn, message *pgconn.Notification) {
		notified = notified || message.Payload == "" || message.Payload == string(s.schema)
	}
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer func() { _ = within(time.Second, conn.Close) }()
	err = within(connectTimeout, func(ctx context.Context) error {
		_, err := conn.Exec(ctx, `LISTEN `+channel)
		return err
	})
	var last pulse
	for err == nil {
		changed := notified
		notified = false
		err = within(connectTimeout, func(ctx context.Context) (err error) {
			asked, known := time.Now(), s.position()
			if !changed {
				var now pulse
				// If this fails, so does the full look, which says why.
				changed = conn.QueryRow(ctx, s.pulseQuery).Scan(now.columns()...) != nil || now != last
			}
			if changed {
				last, err = s.readHead(conn.QueryRow(ctx, s.headQuery, known.head), known)
			}
			if err == nil {
				see(sighting{head: last.head, at: asked})
			}
			return err
		})
		if err == nil && !notified {
			if err = within(limits.WatchInterval, conn.PgConn().WaitForNotification); pgconn.Timeout(err) {
				err = ctx.Err()
			}
		}
	}
	return err
}
