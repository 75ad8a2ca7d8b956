//go:build js

package main

import (
	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

// This file makes the results whose TypeScript types are not the Go client's own; see js/src/types.ts.

type object = map[string]any

// orEmpty keeps an empty list from becoming null.
func orEmpty[T any](list []T, err error) (any, error) { return append([]T{}, list...), err }

func inspect(text string) (any, error) {
	link, err := kith.ParseLink(text)
	kind := "join"
	if link.Device {
		kind = "device"
	} else if link.NeedsApproval {
		kind = "ask"
	}
	return object{"kind": kind, "name": link.Name, "rights": link.Rights}, err
}

func summarize(r client.Removal, err error) (any, error) {
	leftOpen := []kith.LooseEndKind{}
	for _, end := range r.LeftOpen {
		leftOpen = append(leftOpen, end.Kind)
	}
	return object{"sent": r.Sent, "stillMember": len(r.Remaining) > 0, "leftOpen": leftOpen}, err
}

func openLinks(invitations []kith.Invitation, err error) (any, error) {
	links := []object{}
	for _, i := range invitations {
		link := object{"id": i.Grant.ID, "rights": offeredBy(i), "once": i.Once, "approve": i.NeedsApproval, "uses": len(i.Uses)}
		if !i.Expires.IsZero() {
			link["expires"] = i.Expires
		}
		links = append(links, link)
	}
	return links, err
}

// offeredBy leaves out admit, which a link's key has only so that it can let its holder in.
func offeredBy(i kith.Invitation) kith.Rights {
	if i.Grant.Rights == kith.Manager {
		return kith.Manager
	}
	return i.Grant.Rights &^ kith.Rights(kith.Admit)
}

func (c *call) followers() (any, error) {
	followers, err := c.client.Replica().Followers(c.ctx, c.Group)
	rows := []object{}
	for _, f := range followers {
		rows = append(rows, object{"id": f.Group, "state": f.State})
	}
	return rows, err
}

func (c *call) status() (any, error) {
	s, err := c.client.Status(c.ctx)
	return c.describeStatus(s), err
}

func (c *call) describeStatus(s client.Status) object {
	refused := []object{}
	for _, r := range s.Refused {
		refused = append(refused, object{"peer": r.Peer, "overQuota": r.OverQuota, "ops": r.Ops, "groups": r.Groups})
	}
	status := object{"connected": s.Connected, "unconfirmed": s.Unconfirmed, "refused": refused, "storage": "ok"}
	if s.Problem != "" {
		status["problem"] = s.Problem
	}
	if full, _ := c.store.isFull(); full {
		status["storage"] = "full"
	}
	return status
}
