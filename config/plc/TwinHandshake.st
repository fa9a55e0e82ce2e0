(* The PLC's side of hydrotwin's handshake, for one pump or valve. IEC 61131-3 Structured Text.

   Call one instance for each commanded link in every scan. All the links that a heartbeat covers
   get that same heartbeat. cases.csv, beside this file, says what the block does in each case.

   The block is parsed in hydrotwin's tests. It has not been compiled for a PLC, or run on one.
   It is no safety function: keep the hard-wired interlocks. *)

FUNCTION_BLOCK TwinHandshake
VAR_INPUT
    Heartbeat : INT;            (* The twin's heartbeat tag. Only a change of it is a beat. *)
    Watchdog : TIME := T#30S;   (* The same as commands.watchdog in the site file. *)
    InAuto : BOOL;              (* The selector is at auto. *)
    InHand : BOOL;              (* The selector is at hand. With neither, it is at off. *)
    Permitted : BOOL;           (* No trip and no interlock keeps the link from running. *)

    (* The PLC's own logic. Evaluate it in every scan, also while the twin is the master.
       A timer must call for its whole period, and not only at its edge, or a switch that the
       twin has left unmade is lost. Between two set-points, neither is called for. *)
    OwnStart : BOOL;
    OwnStop : BOOL;
    OwnSpeed : REAL := 1.0;     (* The speed or setting that goes with OwnStart. *)

    MinSpeed : REAL := 0.3;
    MaxSpeed : REAL := 1.0;
END_VAR
VAR_IN_OUT
    RunCommand : BOOL;          (* The twin's run_command or open_command tag. *)
    SpeedCommand : REAL;        (* Its speed_command or setting_command tag. *)
END_VAR
VAR_OUTPUT
    Run : BOOL;                 (* To the starter or actuator. Report its feedback, not this. *)
    Speed : REAL := 1.0;
    Remote : BOOL;              (* The twin's remote tag. *)
    Supervised : BOOL;          (* The heartbeat is beating. Show it on the panel. *)
END_VAR
VAR
    HasScanned : BOOL;
    LastBeat : INT;
    IsBeat : BOOL;
    Silence : TON;
END_VAR

(* A value that the tag has kept through a restart is no beat. *)
IsBeat := HasScanned AND (Heartbeat <> LastBeat);
HasScanned := TRUE;
LastBeat := Heartbeat;

Silence(IN := NOT IsBeat, PT := Watchdog);
IF IsBeat THEN
    Supervised := TRUE;
ELSIF Silence.Q THEN
    Supervised := FALSE;
END_IF;
Remote := InAuto;

IF NOT Permitted THEN
    Run := FALSE;
ELSIF NOT InAuto THEN
    Run := InHand;
ELSIF Supervised THEN
    Run := RunCommand;
    IF SpeedCommand >= MinSpeed AND SpeedCommand <= MaxSpeed THEN
        Speed := SpeedCommand;
    END_IF;
ELSIF OwnStop THEN
    Run := FALSE;
ELSIF OwnStart THEN
    Run := TRUE;
    Speed := OwnSpeed;
END_IF;
(* With no call from its own logic, the link stays as the twin left it: no bump on the way back. *)

(* The command tags follow what the link does whenever they are not obeyed. So the twin takes over
   with no bump, and a command that was refused cannot act later. *)
IF RunCommand <> Run THEN
    RunCommand := Run;
END_IF;
IF SpeedCommand <> Speed THEN
    SpeedCommand := Speed;
END_IF;

END_FUNCTION_BLOCK
