package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

// hostAddress has a fixed port, so that links outlast a restart.
const hostAddress = "/ip4/127.0.0.1/tcp/4750"

type options struct{ name, dir, listen, link string }

// A profile is all that the app keeps outside Kith's store.
type profile struct {
	Secret []byte
	Room   kith.ID
	Guest  bool
}

func loadProfile(dir string) (profile, error) {
	var p profile
	data, err := os.ReadFile(filepath.Join(dir, "profile.json"))
	if errors.Is(err, fs.ErrNotExist) {
		p.Secret = agent.Generate().Secret()
		return p, errors.Join(os.MkdirAll(dir, 0o700), p.save(dir))
	} else if err != nil {
		return p, err
	}
	return p, json.Unmarshal(data, &p)
}

func (p profile) save(dir string) error {
	data, err := json.Marshal(p)
	if err != nil {
		return err
	}
	path := filepath.Join(dir, "profile.json")
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

type room struct {
	id      kith.ID
	name    string // the user's
	replica *kith.Replica
	node    *p2p.Node
}

// enter joins, starts or reopens a room, and stays in sync with it until close.
func enter(ctx context.Context, o options) (_ *room, err error) {
	me, err := loadProfile(o.dir)
	if err != nil {
		return nil, fmt.Errorf("the profile in %s: %w", o.dir, err)
	}
	r := &room{name: o.name}
	if r.replica, err = openReplica(ctx, o.dir, me.Secret); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			r.close()
		}
	}()

	var config p2p.Config
	if o.listen != "" {
		config.Listen = []string{o.listen}
	} else if o.link == "" && !me.Guest {
		config.Listen = []string{hostAddress}
	}
	if r.node, err = p2p.New(ctx, r.replica, config); err != nil {
		return nil, err
	}

	switch {
	case o.link != "":
		me.Guest = true
		me.Room, err = r.join(ctx, o.link, me.Room)
	case me.Room.IsZero():
		me.Room, err = r.replica.Create(ctx, kith.Document())
	}
	if err != nil {
		return nil, err
	}
	r.id = me.Room
	r.node.KeepRemembered()
	return r, me.save(o.dir)
}

func openReplica(ctx context.Context, dir string, secret []byte) (*kith.Replica, error) {
	key, err := agent.KeyFromSecret(agent.Ed25519, secret)
	if err != nil {
		return nil, err
	}
	store, err := bolt.Open(filepath.Join(dir, "kith.db"))
	if err != nil {
		return nil, err
	}
	replica, err := kith.Open(ctx, store, key)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return replica, nil
}

func (r *room) join(ctx context.Context, text string, current kith.ID) (kith.ID, error) {
	link, err := kith.ParseLink(text)
	if err != nil {
		return current, err
	}
	if !current.IsZero() && current != link.Target {
		return current, errors.New("this folder is in another room; choose a new one with -dir")
	}
	err = errors.New("the link names no peer")
	for _, addr := range link.Peers {
		// This device holds no right yet, so it fetches the room as the link's key.
		if _, err = r.node.Sync(ctx, addr, sync.As(link.Key)); err != nil {
			continue
		}
		if _, err = r.replica.Join(ctx, link); errors.Is(err, kith.ErrUnknownGroup) {
			return current, kith.ErrLinkClosed // A peer shows a closed link nothing.
		} else if err != nil {
			return current, err
		}
		if _, err = r.node.Sync(ctx, addr); err == nil {
			return link.Target, p2p.Remember(ctx, r.replica, p2p.Peer{Addr: addr})
		}
	}
	return current, err
}

// close loses nothing by ignoring errors: each op was on disk before it was shown.
func (r *room) close() {
	if r.node != nil {
		_ = r.node.Close()
	}
	_ = r.replica.Close()
}
