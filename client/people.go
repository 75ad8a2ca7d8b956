package client

import (
	"context"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/internal/share"
)

// A Member is a person with rights on a group, or a key that acts for nobody else.
type Member struct {
	ID kith.ID `json:"id"`
	// Name is as [Client.Names] gives it.
	Name    string      `json:"name"`
	Rights  kith.Rights `json:"rights"`
	Devices []Device    `json:"devices"`
}

// A Device is a key that acts for a person.
type Device struct {
	ID    kith.ID `json:"id"`
	Label string  `json:"label"`
	// This says that it is the device that is asking.
	This bool `json:"this,omitempty"`
}

func (c *Client) query() graph.Query { return share.Query(c.replica.Now().Unix()) }

// isPerson reports whether a group stands for one person. No op says so, but a
// person's root gives it to a bare key, and a team's gives it to a person. A team
// that a bare key has made shows by having members who are less than managers.
func isPerson(view *graph.View, id kith.ID, q graph.Query) bool {
	info, isGroup := view.Group(id)
	log := view.Log(id, authop.AuthLog)
	if !isGroup || info.Kind == authop.Document || len(log) < 2 {
		return false
	}
	if first := view.OpAt(log[1]); first.Rights != kith.Manager || len(view.Log(first.Subject, authop.AuthLog)) > 0 {
		return false
	}
	return !slices.ContainsFunc(view.Roster(id, q), func(m graph.Member) bool {
		_, isGroup := view.Group(m.Agent)
		return m.Granted.Has(kith.Read) && (isGroup || slices.ContainsFunc(m.Grants, func(grant graph.OpInfo) bool {
			return grant.Action == authop.Add && grant.Rights != kith.Manager && grant.Scope.IsZero()
		}))
	})
}

func isLinkKey(view *graph.View, group, key kith.ID) bool {
	grants := view.Grants(group, key)
	return len(grants) > 0 && !slices.ContainsFunc(grants, func(grant graph.OpInfo) bool { return !linknote.IsLink(grant) })
}

// devicesOf returns the keys that can act for a person.
func (c *Client) devicesOf(view *graph.View, person kith.ID) (devices []Device) {
	for _, m := range view.Roster(person, c.query()) {
		if m.Granted.Has(kith.Read) && !isLinkKey(view, person, m.Agent) {
			devices = append(devices, Device{ID: m.Agent, This: m.Agent == c.replica.Device()})
		}
	}
	return devices
}

// Devices returns this person's devices, oldest first.
func (c *Client) Devices(ctx context.Context) (devices []Device, err error) {
	err = c.replica.Inspect(ctx, func(view *graph.View) error {
		devices = append([]Device{}, c.devicesOf(view, c.ID())...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return devices, c.labelDevices(ctx, devices)
}

func (c *Client) labelDevices(ctx context.Context, devices []Device) error {
	var ids []kith.ID
	for _, d := range devices {
		ids = append(ids, d.ID)
	}
	labels, err := c.replica.Names(ctx, ids...)
	for i := 0; i < len(devices) && err == nil; i++ {
		devices[i].Label = labels[i].Text
	}
	return err
}

// Members returns a row for each person who can read or write, directly or through
// teams, in the order of their names. It leaves out nodes, which only pull, and open links.
func (g *Group) Members(ctx context.Context) (members []Member, err error) {
	c := g.client
	err = c.replica.Inspect(ctx, func(view *graph.View) error {
		members = c.membersOf(view, g.id)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var ids []kith.ID
	for _, m := range members {
		ids = append(ids, m.ID)
	}
	names, err := c.Names(ctx, ids...)
	for i := 0; i < len(members) && err == nil; i++ {
		if members[i].Name = names[members[i].ID]; members[i].ID == agent.Anyone().ID() {
			members[i].Name = "anyone"
		}
		err = c.labelDevices(ctx, members[i].Devices)
	}
	slices.SortStableFunc(members, func(a, b Member) int { return strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)) })
	return members, err
}

func (c *Client) membersOf(view *graph.View, group kith.ID) []Member {
	q, members := c.query(), []Member{}
	all := slices.DeleteFunc(view.Members(group, q), func(a graph.Access) bool { return a.Rights == kith.Puller })
	// A key has a row of its own if some team or the group itself lets it in other than by a link.
	standsAlone := map[kith.ID]bool{}
	noteKeysOf := func(team kith.ID) {
		for _, m := range view.Roster(team, q) {
			standsAlone[m.Agent] = standsAlone[m.Agent] || len(m.Grants) > 0 && !isLinkKey(view, team, m.Agent)
		}
	}
	noteKeysOf(group)
	for _, access := range all {
		if isPerson(view, access.Agent, q) {
			members = append(members, Member{ID: access.Agent, Rights: access.Rights, Devices: c.devicesOf(view, access.Agent)})
		} else {
			noteKeysOf(access.Agent)
		}
	}
	for _, access := range all {
		if _, isGroup := view.Group(access.Agent); !isGroup && standsAlone[access.Agent] {
			members = append(members, Member{ID: access.Agent, Rights: access.Rights, Devices: []Device{}})
		}
	}
	return members
}

// An Author is who made an entry.
type Author struct {
	// ID is the person, or the device if that acts for nobody else.
	ID     kith.ID `json:"id"`
	Name   string  `json:"name"`
	Device kith.ID `json:"device"`
}

// personBehind returns the person for whom a device signed an op.
func (c *Client) personBehind(view *graph.View, op kith.OpID, device kith.ID) kith.ID {
	if info, _ := view.Op(op); len(info.Route) > 0 {
		if last, _ := view.Op(info.Route[len(info.Route)-1]); last.Group != info.Group && isPerson(view, last.Group, c.query()) {
			return last.Group
		}
	}
	return device
}
