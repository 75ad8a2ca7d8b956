package cli

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/store"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/store/postgres"
)

// replica returns the home's replica, able to sign and decrypt. It asks for
// the key's passphrase if there is one. Options make it open afresh.
func (e *env) replica(ctx context.Context, options ...kith.Option) (*kith.Replica, error) {
	key, err := e.key(ctx)
	if err != nil {
		return nil, err
	}
	if e.opened != nil && e.opened.Signer() == agent.Signer(key) && len(options) == 0 {
		return e.opened, nil
	}
	person, _, err := e.identity()
	if err != nil {
		return nil, err
	}
	if person != key.ID() {
		options = append([]kith.Option{kith.WithPerson(person)}, options...)
	}
	return e.openReplica(ctx, key, options...)
}

// reader returns the replica for questions. It asks for no passphrase, and
// works in a home that has ops but no key.
func (e *env) reader(ctx context.Context) (*kith.Replica, error) {
	if e.opened != nil {
		return e.opened, nil
	}
	file, err := e.keyFile()
	switch {
	case errors.Is(err, home.ErrNoKey) && e.hasStore():
		return e.openReplica(ctx, agent.Generate())
	case err != nil:
		return nil, err
	case !file.Locked():
		return e.replica(ctx)
	}
	person, device, err := e.identity()
	if err != nil {
		return nil, err
	}
	return e.openReplica(ctx, lockedKey(device), kith.WithPerson(person))
}

// receiver returns the replica for taking in ops. A home with no key yet can
// do that too, under a passing key that holds no rights and so signs nothing.
func (e *env) receiver(ctx context.Context) (*kith.Replica, error) {
	if _, err := e.keyFile(); !errors.Is(err, home.ErrNoKey) {
		return e.replica(ctx)
	}
	if e.opened != nil {
		return e.opened, nil
	}
	return e.openReplica(ctx, agent.Generate())
}

// A lockedKey stands in for a key whose passphrase has not been asked for.
type lockedKey agent.ID

func (k lockedKey) ID() agent.ID { return agent.ID(k) }

func (lockedKey) Sign(context.Context, []byte) ([]byte, error) {
	return nil, errors.New("the key is locked")
}

// openReplica opens the store with any signer, until the command ends.
func (e *env) openReplica(ctx context.Context, signer agent.Signer, options ...kith.Option) (*kith.Replica, error) {
	st, err := e.openStore(ctx)
	if err != nil {
		return nil, err
	}
	h, err := e.home()
	if err == nil {
		err = h.RestoreSalts(ctx, st, signer.ID())
	}
	if err != nil {
		return nil, errors.Join(err, st.Close())
	}
	loading := e.progress("Loading")
	defer loading.stop()
	logger := slog.New(slog.NewTextHandler(e.stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	options = append([]kith.Option{kith.WithClock(clock), kith.WithLogger(logger), kith.WithLoadProgress(loading.count)}, options...)
	r, err := kith.Open(ctx, st, signer, options...)
	if err != nil {
		return nil, errors.Join(err, st.Close())
	}
	e.onClose(r.Close)
	e.opened = r
	return r, nil
}

func (e *env) chosenStore() string { return cmp.Or(e.storeURL, os.Getenv("KITH_STORE")) }

// hasStore reports whether there are ops to read, without making a store.
func (e *env) hasStore() bool {
	h, err := e.home()
	if err == nil {
		_, err = os.Stat(h.StorePath())
	}
	return err == nil || e.chosenStore() != ""
}

func (e *env) openStore(ctx context.Context) (store.Store, error) {
	if url := e.chosenStore(); url != "" {
		if !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
			// The value stays out of the message, since it may hold a password.
			return nil, hint.With(errors.New("unknown kind of store"), "--store takes postgres://USER@HOST/DATABASE; leave it out for the home's own file")
		}
		return postgres.Open(ctx, url)
	}
	h, err := e.home()
	if err != nil {
		return nil, err
	}
	if err := h.Create(); err != nil {
		return nil, err
	}
	return bolt.OpenShared(h.StorePath())
}

// inspect looks at the graph without asking for a passphrase.
func (e *env) inspect(ctx context.Context, look func(*graph.View) error, options ...kith.QueryOption) error {
	r, err := e.reader(ctx)
	if err != nil {
		return err
	}
	return r.Inspect(ctx, look, options...)
}
