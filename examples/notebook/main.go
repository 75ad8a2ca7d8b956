// Command notebook keeps shared, encrypted notes from the terminal. This file has
// all that it asks of Kith; screen.go has the rest.
//
//	notebook -name Alice -node ADDRESS
//	notebook -dir phone -link LINK      a second device
package main

import (
	"context"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

func run(ctx context.Context, o options, s *screen) error {
	me, err := client.Open(ctx, client.Config{Dir: o.dir, Name: o.name, Node: o.node, Link: o.link, ShowPhrase: s.showPhrase})
	if err != nil {
		return err
	}
	defer func() { s.report(me.Close()) }()
	go func() {
		for status := range me.Watch(ctx) {
			s.mark(status.Unconfirmed == 0, status.Connected)
		}
	}()

	var note *client.Document
	show := func(opened *client.Document, err error) error {
		if err == nil {
			note = opened
			go follow(s.newPage(ctx), opened, s)
		}
		return err
	}
	return s.obey(ctx, commands{
		"list":   func(string) error { return s.listNotes(me.Documents(ctx)) },
		"new":    func(title string) error { return show(me.Create(ctx, title)) },
		"open":   func(number string) error { return show(me.Document(ctx, s.listed(number))) },
		"join":   func(link string) error { return show(me.Join(ctx, link)) },
		"device": func(string) error { return s.showLink(me.LinkDevice(ctx)) },
	}, commands{
		"":       func(line string) error { return note.Write(ctx, []byte(line)) },
		"title":  func(title string) error { return note.Rename(ctx, title) },
		"invite": func(string) error { return s.showLink(note.Invite(ctx, kith.Writer)) },
		"who":    func(string) error { return s.listMembers(note.Members(ctx)) },
		"remove": func(number string) error { return s.showRemoval(note.Remove(ctx, s.listed(number))) },
	})
}

func follow(ctx context.Context, note *client.Document, s *screen) {
	for line, err := range note.Follow(ctx, client.Following{}) {
		s.showLine(line.Author.Name, string(line.Bytes), line.Notice == kith.Voided, err)
	}
}
