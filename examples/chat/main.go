// Command chat is an end-to-end encrypted group chat for the terminal.
//
//	chat alice         starts a room, or comes back to it; /invite prints a link
//	chat bob LINK      joins by that link
//
// The room is one Kith document, and each message is an entry in it.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"

	"golang.org/x/term"
)

func main() {
	var o options
	flag.StringVar(&o.dir, "dir", "", "the `folder` for your key and messages (default chat-NAME)")
	flag.StringVar(&o.listen, "listen", "", "the `multiaddr` at which others reach you (default "+hostAddress+" if you started the room)")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: chat [flags] NAME [LINK]")
		flag.PrintDefaults()
	}
	flag.Parse()
	if o.name, o.link = flag.Arg(0), flag.Arg(1); o.name == "" || flag.NArg() > 2 {
		flag.Usage()
		os.Exit(2)
	}
	if o.dir == "" {
		o.dir = "chat-" + o.name
	}
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "chat:", printable(err.Error()))
		os.Exit(1)
	}
}

func run(o options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	room, err := enter(ctx, o)
	if err != nil {
		return err
	}
	defer room.close()

	keyboard := int(os.Stdin.Fd())
	if !term.IsTerminal(keyboard) {
		return room.talk(ctx, linesOf(os.Stdin), os.Stdout)
	}
	// A line editor keeps arriving messages out of the line being typed.
	before, err := term.MakeRaw(keyboard)
	if err != nil {
		return err
	}
	defer func() { _ = term.Restore(keyboard, before) }()
	screen := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{os.Stdin, os.Stdout}, "> ")
	if width, height, err := term.GetSize(int(os.Stdout.Fd())); err == nil && width > 0 {
		_ = screen.SetSize(width, height)
	}
	return room.talk(ctx, screen.ReadLine, screen)
}
