//go:build js

package main

import (
	"fmt"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

// dispatch runs a call that has one answer.
func (c *call) dispatch() (any, error) {
	if c.Group.IsZero() {
		return c.onClient()
	}
	group, err := c.client.Group(c.ctx, c.Group)
	if err != nil {
		return nil, err
	}
	return c.onGroup(group)
}

func (c *call) onClient() (any, error) {
	ctx, me := c.ctx, c.client
	switch c.name {
	case "close":
		return nil, me.Close()
	case "create":
		return c.create()
	case "list":
		return me.List(ctx)
	case "documents":
		return me.Documents(ctx)
	case "deleted":
		return me.Deleted(ctx)
	case "join":
		doc, err := me.Join(ctx, c.Link)
		if err != nil {
			return nil, err
		}
		return doc.ID(), nil
	case "inspect":
		return inspect(c.Link)
	case "ask":
		return me.Ask(ctx, c.Link, c.Text)
	case "asked":
		return orEmpty(me.Asked(ctx))
	case "rename":
		return nil, me.Rename(ctx, c.Agent, c.Text)
	case "names":
		return me.Names(ctx, c.Agents...)
	case "contacts":
		return me.Contacts(ctx)
	case "setContact":
		return nil, me.SetContacts(ctx, map[string]kith.ID{c.Name: c.Agent})
	case "card":
		return me.Card(ctx)
	case "introduce":
		return c.introduce()
	case "devices":
		return me.Devices(ctx)
	case "linkDevice":
		return me.LinkDevice(ctx)
	case "removeDevice":
		return summarize(me.RemoveDevice(ctx, c.Agent))
	case "retire":
		return summarize(me.Retire(ctx))
	case "node":
		return me.Node(ctx)
	case "setNode":
		return nil, me.SetNode(ctx, c.Node)
	case "peers":
		return me.Peers(ctx)
	case "addPeer":
		return nil, me.Remember(ctx, c.Node, c.Agents...)
	case "forgetPeer":
		return nil, me.ForgetPeer(ctx, c.Agent)
	case "sync":
		return nil, me.Do(ctx, client.Action{Do: "sync"})
	case "synced":
		return nil, me.Synced(ctx)
	case "reconnect":
		me.Reconnect()
		return nil, nil
	case "status":
		return c.status()
	case "decisions":
		return me.Decisions(ctx, nil)
	case "do":
		return nil, me.Do(ctx, c.Action)
	case "prune":
		return c.prune()
	}
	return nil, fmt.Errorf("%w: %q is no call, or needs an id", kith.ErrInvalid, c.name)
}

func (c *call) onGroup(g *client.Group) (any, error) {
	ctx := c.ctx
	switch c.name {
	case "title":
		return g.Title(ctx)
	case "rights":
		return g.Rights(ctx)
	case "can":
		rights, err := g.Rights(ctx)
		return rights.Has(c.Right), err
	case "members":
		return g.Members(ctx)
	case "add":
		return nil, g.Add(ctx, c.Agent, c.Rights, c.grantOptions()...)
	case "remove":
		return summarize(g.Remove(ctx, c.Agent, c.removeOptions()...))
	case "leave":
		return summarize(g.Leave(ctx))
	case "invite":
		invitation, err := g.InviteOn(ctx, c.terms())
		return invitation.Text, err
	case "links":
		return openLinks(g.Links(ctx))
	case "closeLink":
		return nil, g.CloseLink(ctx, c.Op)
	case "requests":
		return orEmpty(g.Requests(ctx))
	case "approve":
		return nil, g.Approve(ctx, c.Agent)
	case "decline":
		return nil, g.Decline(ctx, c.Agent)
	case "followers":
		return c.followers()
	case "acceptFollower":
		_, err := c.client.Replica().AcceptFollower(ctx, c.Group, c.Agent)
		return nil, err
	case "endFollowing":
		_, err := c.client.Replica().EndFollowing(ctx, c.Group, c.Agent)
		return nil, err
	case "synced":
		return nil, g.Synced(ctx)
	case "forget":
		return nil, g.Forget(ctx)
	}
	doc, err := c.client.Document(ctx, c.Group)
	if err != nil {
		return nil, err
	}
	return c.onDocument(doc)
}

func (c *call) onDocument(d *client.Document) (any, error) {
	ctx := c.ctx
	switch c.name {
	case "document":
		return nil, nil
	case "write":
		if c.Edit {
			return nil, d.Edit(ctx, c.bytes, c.Ops...)
		}
		return nil, d.Write(ctx, c.bytes)
	case "snapshot":
		return nil, d.Snapshot(ctx, c.bytes, c.Cursor)
	case "withdraw":
		return nil, d.Withdraw(ctx, c.Op)
	case "delete":
		return nil, d.Delete(ctx)
	case "restore":
		return nil, d.Restore(ctx)
	case "fetchHistory":
		return nil, d.FetchHistory(ctx)
	case "unwritten":
		return d.Unwritten(ctx, c.Discard)
	case "announce":
		return nil, c.announce(d)
	}
	return nil, fmt.Errorf("%w: %q is no call of a document", kith.ErrInvalid, c.name)
}

func (c *call) create() (kith.ID, error) {
	options := c.createOptions()
	if !c.Team {
		options = append(options, kith.Document())
	}
	group, err := c.client.CreateTeam(c.ctx, c.Text, options...)
	if err != nil {
		return kith.ID{}, err
	}
	return group.ID(), nil
}

func (c *call) introduce() (any, error) {
	id, name, err := c.client.Introduce(c.ctx, c.Text)
	if err != nil && codeOf(err) == "internal" {
		err = fmt.Errorf("%w: %w", kith.ErrInvalid, err)
	}
	return map[string]any{"id": id, "name": name}, err
}

func (c *call) prune() (any, error) {
	var options []kith.PruneOption
	if c.Grace != nil {
		options = append(options, kith.Grace(milliseconds(*c.Grace)))
	}
	pruning, err := c.client.Replica().Prune(c.ctx, options...)
	return map[string]any{"ops": pruning.Ops, "bytes": pruning.Bytes}, err
}
