package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"strings"
	"syscall"
	"time"

	"github.com/kith/kith/internal/cli"
)

// childVariable makes this program run its arguments as kith does, and answer
// questions about its own process meanwhile.
const childVariable = "KITH_BENCH_NODE"

// A reading is the node's answer to a question.
type reading struct {
	CPU time.Duration
	// Memory is the live heap and the stacks, if it was asked for.
	Memory int
}

func runAsNode() int {
	serving, stop := context.WithCancel(ctx)
	go func() {
		defer stop() // The node must not outlive the benchmark.
		for questions := bufio.NewScanner(os.Stdin); questions.Scan(); {
			check(json.NewEncoder(os.Stdout).Encode(answer(questions.Text())))
		}
	}()
	return cli.Run(serving, os.Args[1:], strings.NewReader(""), os.Stdout, os.Stderr)
}

func answer(question string) (r reading) {
	switch verb, file, _ := strings.Cut(question, " "); verb {
	case "memory":
		runtime.GC()
		runtime.GC() // The second empties the pools.
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		r.Memory = int(stats.HeapAlloc + stats.StackInuse)
	case "profile":
		check(pprof.StartCPUProfile(must(os.Create(file))))
	case "end-profile":
		pprof.StopCPUProfile()
	}
	r.CPU = ownCPU()
	return r
}

func ownCPU() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// A node is a running `kith serve`.
type node struct {
	Addrs    []string
	HTTP, WS string

	process   *exec.Cmd
	questions io.WriteCloser
	answers   *json.Decoder
}

// startNode serves on loopback, with a built kith if one is given and otherwise with this program.
func (w *world) startNode(program, store string) *node {
	n := &node{process: exec.Command(program, "serve", "--home", w.home, "--store", store, "--json",
		"--listen", "/ip4/127.0.0.1/tcp/0", "--http", "0", "--log-level", "error")}
	if program == "" {
		n.process.Path, n.process.Err = must(os.Executable()), nil
		n.process.Env = append(os.Environ(), childVariable+"=1")
	}
	n.process.Stderr = os.Stderr
	n.questions, n.answers = must(n.process.StdinPipe()), json.NewDecoder(must(n.process.StdoutPipe()))
	check(n.process.Start())
	check(n.answers.Decode(n))
	return n
}

func (n *node) ask(question string) (r reading) {
	must(fmt.Fprintln(n.questions, question))
	check(n.answers.Decode(&r))
	return r
}

// kill gives the node no chance to store anything more.
func (n *node) kill() {
	_ = n.process.Process.Kill() // It may be gone already.
	_ = n.process.Wait()
}

// cpuOf returns the CPU time that the nodes take while work runs.
func (w *world) cpuOf(label string, work func()) (took time.Duration) {
	if w.profiles != "" {
		w.nodes[0].ask("profile " + filepath.Join(w.profiles, strings.NewReplacer(" ", "-", ",", "").Replace(label)+".pprof"))
		defer w.nodes[0].ask("end-profile")
	}
	for _, n := range w.nodes {
		took -= n.ask("cpu").CPU
	}
	work()
	for _, n := range w.nodes {
		took += n.ask("cpu").CPU
	}
	return took
}

// kith runs a command in the node's home, and returns what it prints.
func (w *world) kith(args ...string) []byte {
	var out, messages bytes.Buffer
	if cli.Run(ctx, append(args, "--home", w.home), strings.NewReader(""), &out, &messages) != 0 {
		panic("kith " + args[0] + ": " + messages.String())
	}
	return out.Bytes()
}
