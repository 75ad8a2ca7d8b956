package main

import (
	"context"
	"errors"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	libp2p "github.com/kith/kith/client/p2p"
	"github.com/kith/kith/sync/p2p"
)

// hostAddress has a fixed port, so that links outlast a restart.
const hostAddress = "/ip4/127.0.0.1/tcp/4750"

type options struct{ name, dir, listen, link string }

type room struct {
	*client.Document
	me   *client.Client
	name string // the user's
	// host is how guests reach this device. With a home node there would be no need of it.
	host *p2p.Node
}

// enter joins, starts or reopens a room, and stays in sync with it until close.
func enter(ctx context.Context, o options) (_ *room, err error) {
	r := &room{name: o.name}
	if r.me, err = open(ctx, client.Config{Name: o.name, Dir: o.dir, Transports: []client.Transport{libp2p.Transport()}}); err != nil {
		return nil, err
	}
	if err = r.find(ctx, o.link); err == nil {
		if rights, _ := r.Rights(ctx); o.listen == "" && rights == kith.Manager {
			o.listen = hostAddress
		}
		if o.listen != "" {
			r.host, err = p2p.New(ctx, r.me.Replica(), p2p.Config{Listen: []string{o.listen}})
		}
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

// find joins by the link, or else opens the room that this folder is in, or else starts one.
func (r *room) find(ctx context.Context, link string) error {
	rooms, err := r.me.Documents(ctx)
	if err != nil {
		return err
	}
	// Someone who was removed is in no room, but can still look at the old one.
	decisions, err := r.me.Decisions(ctx, nil)
	for _, d := range decisions {
		if d.Kind == "removed" {
			rooms = append(rooms, client.Listing{ID: d.Group})
		}
	}
	switch parsed, bad := kith.ParseLink(link); {
	case err != nil:
	case link != "" && bad == nil && len(rooms) > 0 && rooms[0].ID != parsed.Target:
		err = errors.New("this folder is in another room; choose a new one with -dir")
	case link != "":
		r.Document, err = r.me.Join(ctx, link)
	case len(rooms) > 0:
		r.Document, err = r.me.Document(ctx, rooms[0].ID)
	default:
		r.Document, err = r.me.Create(ctx, r.name+"'s room")
	}
	return err
}

// close loses nothing by ignoring errors: each op was on disk before it was shown.
func (r *room) close() {
	if r.host != nil {
		_ = r.host.Close()
	}
	_ = r.me.Close()
	_ = r.me.Replica().Close()
}
